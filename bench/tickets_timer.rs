//! For bench/tickets.py: what tickets_timer.c does, with the nym-compact-ecash crate.

#[path = "../tests/interop/tickets/shop.rs"]
mod shop;

use nym_compact_ecash::{ttp_keygen, PayInfo};
use std::time::Instant;

const DAY: u32 = 20467 * 86400;

fn main() -> shop::Outcome<()> {
    let authority = ttp_keygen(1, 1)?.remove(0);
    let key = authority.verification_key();
    let order = shop::order(2, DAY)?;
    let answer = shop::answer(authority.secret_key(), &order.bytes)?;
    let book = shop::open(order, key.clone(), &answer)?;
    for (round, _) in std::io::stdin().lines().enumerate() {
        let pay_info = PayInfo {
            pay_info_bytes: [round as u8; 72],
        };
        let start = Instant::now();
        let payment = shop::spend(&book, round as u64 % 50, DAY, &pay_info)?;
        let spent = Instant::now();
        shop::verify(&key, &payment, DAY, &pay_info)?;
        println!(
            "{} {}",
            (spent - start).as_nanos(),
            spent.elapsed().as_nanos()
        );
    }
    Ok(())
}
