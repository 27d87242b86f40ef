//! A gateway's keys, for the peer and the timer.

use nym_kkt::key_utils::{generate_keypair_mlkem, generate_lp_keypair_x25519};
use nym_kkt::keys::{mceliece, KEMKeys};
use nym_lp::peer::LpLocalPeer;
use nym_lp::Ciphersuite;
use std::sync::Arc;

fn zeros<const N: usize>() -> Box<[u8; N]> {
    vec![0; N].try_into().unwrap()
}

/// The crate wants a McEliece key too, which is slow to make and never used here.
pub fn gateway() -> LpLocalPeer {
    let mut rng = rand::rng();
    let unused = mceliece::KeyPair {
        pk: zeros::<524160>().into(),
        sk: zeros::<13608>().into(),
    };
    let kem_keys = KEMKeys::new(unused, generate_keypair_mlkem(&mut rng));
    let x25519 = Arc::new(generate_lp_keypair_x25519(&mut rng));
    LpLocalPeer::new(Ciphersuite::default(), x25519).with_kem_keys(kem_keys)
}
