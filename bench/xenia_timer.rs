//! Times the xenia-wire crate for xenia.py, as xenia_timer.c times sealwire.
//! For each line "TYPE SIZE COUNT" it answers with the nanoseconds of one seal and of one open.

use std::{hint::black_box, io, time::Instant};

use xenia_wire::consent::ConsentEvent;
use xenia_wire::{open_frame, seal_frame, Frame, Session, PAYLOAD_TYPE_FRAME};

const BATCHES: usize = 8;

fn approved_session() -> Session {
    let mut session = Session::builder().require_consent(true).build();
    session.install_key([1; 32]);
    for event in [
        ConsentEvent::Request { request_id: 1 },
        ConsentEvent::ResponseApproved { request_id: 1 },
    ] {
        session.observe_consent(event).unwrap();
    }
    session
}

/// Each result is dropped at once, which is the allocator's best case.
fn time_each<T>(count: usize, mut call: impl FnMut(usize) -> T) -> f64 {
    let start = Instant::now();
    for i in 0..count {
        black_box(call(i));
    }
    start.elapsed().as_nanos() as f64 / count as f64
}

fn report<T>(count: usize, mut seal: impl FnMut() -> Vec<u8>, mut open: impl FnMut(&[u8]) -> T) {
    let (mut seal_ns, mut open_ns) = (f64::MAX, f64::MAX);
    for _ in 0..BATCHES {
        seal_ns = seal_ns.min(time_each(count, |_| seal()));
        let envelopes: Vec<_> = (0..count).map(|_| seal()).collect();
        open_ns = open_ns.min(time_each(count, |i| open(&envelopes[i])));
    }
    println!("{seal_ns:.1} {open_ns:.1}");
}

fn main() {
    let (mut host, mut technician) = (approved_session(), approved_session());
    for line in io::stdin().lines().map_while(Result::ok) {
        let numbers: Vec<usize> = line.split(' ').map(|n| n.parse().unwrap()).collect();
        let (kind, size, count) = (numbers[0] as u8, numbers[1], numbers[2]);
        let frame = Frame {
            frame_id: 1,
            timestamp_ms: 1_700_000_000_000,
            payload: (0..size).map(|i| i as u8).collect(),
        };
        if kind == PAYLOAD_TYPE_FRAME {
            report(
                count,
                || seal_frame(&frame, &mut host).unwrap(),
                |envelope| open_frame(envelope, &mut technician).unwrap(),
            );
        } else {
            report(
                count,
                || host.seal(&frame.payload, kind).unwrap(),
                |envelope| technician.open(envelope).unwrap(),
            );
        }
    }
}
