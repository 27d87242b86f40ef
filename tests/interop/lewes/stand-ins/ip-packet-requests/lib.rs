//! The one type that the registration crates name. It has no values, so no message can hold one.

#[derive(Clone, Copy, Debug)]
pub enum IpPair {}
