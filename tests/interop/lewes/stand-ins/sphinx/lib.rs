//! The two types that the registration crates name. The first has no values, so no message can hold one.

pub mod addressing {
    #[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
    pub enum Recipient {}
}

pub mod receiver {
    pub struct ReconstructedMessage {
        pub message: Vec<u8>,
    }
}
