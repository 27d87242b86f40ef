//! For lewes_crate.py: prints the nanoseconds of each of TURNS handshakes of the nym-lp crate. Both sides run in
//! one thread, over a pipe in memory.

#[path = "../tests/interop/lewes/keys.rs"]
mod keys;

use nym_lp::peer::{generate_lp_keypair_x25519, LpLocalPeer, LpRemotePeer};
use nym_lp::psq::initiator::HandshakeMode;
use nym_lp::transport::traits::LpHandshakeChannel;
use nym_lp::transport::LpTransportError;
use nym_lp::{Ciphersuite, LpTransportSession};
use std::cell::RefCell;
use std::future::{poll_fn, Future};
use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Poll, Waker};
use std::time::Instant;

/// The sides take turns, so one slot holds whichever message is under way.
struct End<'a> {
    slot: &'a RefCell<Vec<u8>>,
}

impl LpHandshakeChannel for End<'_> {
    async fn write_all_and_flush(&mut self, data: &[u8]) -> Result<(), LpTransportError> {
        self.slot.replace(data.to_vec());
        Ok(())
    }

    /// Each message has a size of its own, so neither side reads what it wrote.
    async fn read_n_bytes(&mut self, n: usize) -> Result<Vec<u8>, LpTransportError> {
        poll_fn(|_| {
            if self.slot.borrow().len() == n {
                Poll::Ready(())
            } else {
                Poll::Pending
            }
        })
        .await;
        Ok(self.slot.take())
    }
}

fn handshake(client: &LpLocalPeer, gateway: &LpLocalPeer, remote: &LpRemotePeer) {
    let slot = RefCell::default();
    let (mut near, mut far) = (End { slot: &slot }, End { slot: &slot });
    let start = LpTransportSession::psq_handshake_initiator(
        &mut near,
        client.clone(),
        remote.clone(),
        1,
        HandshakeMode::OneWayEntry,
    );
    let mut initiator = pin!(start.unwrap().complete_handshake());
    let mut responder = pin!(LpTransportSession::psq_handshake_responder(
        &mut far,
        gateway.clone()
    )
    .complete_handshake());
    let mut context = Context::from_waker(Waker::noop());
    assert!(initiator.as_mut().poll(&mut context).is_pending());
    assert!(responder.as_mut().poll(&mut context).is_pending());
    assert!(initiator.as_mut().poll(&mut context).is_pending());
    assert!(matches!(responder.poll(&mut context), Poll::Ready(Ok(_))));
    assert!(matches!(initiator.poll(&mut context), Poll::Ready(Ok(_))));
}

fn main() {
    let turns: usize = std::env::args()
        .nth(2)
        .and_then(|n| n.parse().ok())
        .expect("usage: lewes-timer wire2 TURNS");
    let client = LpLocalPeer::new(
        Ciphersuite::default(),
        Arc::new(generate_lp_keypair_x25519(&mut rand::rng())),
    );
    let gateway = keys::gateway();
    let remote = gateway.as_remote();
    for _ in 0..turns {
        let start = Instant::now();
        handshake(&client, &gateway, &remote);
        println!("{}", start.elapsed().as_nanos());
    }
}
