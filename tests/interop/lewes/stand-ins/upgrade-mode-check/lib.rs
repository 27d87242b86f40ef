//! nym-credentials-interface depends on this crate, and uses nothing of it.
