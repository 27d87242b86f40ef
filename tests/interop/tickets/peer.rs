//! The nym-compact-ecash crate behind the line protocol that test_tickets_crate.py describes.

mod shop;

use nym_bls12_381_fork::{pairing, G1Affine, G2Affine, Scalar};
use nym_compact_ecash::identify::{identify, IdentifyResult};
use nym_compact_ecash::scheme::Payment;
use nym_compact_ecash::utils::{hash_g1, hash_to_scalar};
use nym_compact_ecash::*;
use shop::Outcome;

const JULIAN_DAY_OF_1970: u32 = 2440588;

fn unhex(text: &str) -> Vec<u8> {
    (0..text.len())
        .step_by(2)
        .map(|i| u8::from_str_radix(&text[i..i + 2], 16).unwrap())
        .collect()
}

fn number(bytes: &[u8]) -> u32 {
    bytes
        .iter()
        .fold(0, |sum, byte| sum << 8 | u32::from(*byte))
}

/// The payment, the day and the pay info of a ticket in the stored form.
fn parts(stored: &[u8]) -> Outcome<(&[u8], u32, PayInfo)> {
    let (payment, tail) = stored[4..].split_at(number(&stored[..4]) as usize);
    let day = (number(&tail[72..76]) - JULIAN_DAY_OF_1970) * 86400;
    Ok((
        payment,
        day,
        PayInfo {
            pay_info_bytes: tail[..72].try_into()?,
        },
    ))
}

fn spend(book: &shop::Book, index: u32, now: u32, gateway: &[u8]) -> Outcome<Vec<u8>> {
    let random = generate_keypair_user().secret_key().to_bytes();
    let bytes = [&random[..], &u64::from(now).to_be_bytes(), gateway].concat();
    let pay_info = PayInfo {
        pay_info_bytes: bytes[..].try_into()?,
    };
    let payment = shop::spend(book, index.into(), now - now % 86400, &pay_info)?;
    let (length, day) = (payment.len() as u32, now / 86400 + JULIAN_DAY_OF_1970);
    Ok([
        &length.to_be_bytes()[..],
        &payment,
        &bytes,
        &day.to_be_bytes(),
        &[0; 8],
    ]
    .concat())
}

fn name_spender(first: &[u8], second: &[u8]) -> Outcome<Vec<u8>> {
    let ((a, _, a_info), (b, _, b_info)) = (parts(first)?, parts(second)?);
    match identify(
        &Payment::try_from(a)?,
        &Payment::try_from(b)?,
        a_info,
        b_info,
    ) {
        IdentifyResult::DoubleSpendingPublicKeys(key) => Ok(key.to_bytes()),
        _ => Err("nobody".into()),
    }
}

fn curve(wide: &[u8], message: &[u8]) -> Outcome<Vec<Vec<u8>>> {
    let (a, b) = (
        Scalar::from_bytes_wide(wide.try_into()?),
        hash_to_scalar(message),
    );
    let p = G1Affine::from(hash_g1(message) * a + G1Affine::generator() * b);
    let q = G2Affine::from(G2Affine::generator() * (a * b + b.invert().unwrap()));
    // The crate gives a pairing's coefficients only as text.
    let text = format!("{:?}", pairing(&p, &q));
    let value = text
        .split("0x")
        .skip(1)
        .flat_map(|digits| unhex(&digits[..96]))
        .collect();
    Ok(vec![
        p.to_compressed().to_vec(),
        q.to_compressed().to_vec(),
        value,
    ])
}

fn decode(bytes: &[u8]) -> Outcome<Vec<u8>> {
    let again = match bytes.try_into() {
        Ok(short) => G1Affine::from_compressed(short)
            .into_option()
            .map(|p| p.to_compressed().to_vec()),
        _ => G2Affine::from_compressed(bytes.try_into()?)
            .into_option()
            .map(|q| q.to_compressed().to_vec()),
    };
    Ok(again.ok_or("no point")?)
}

#[derive(Default)]
struct Peer {
    authority: Option<KeyPairAuth>,
    order: Option<shop::Order>,
    book: Option<shop::Book>,
}

impl Peer {
    fn obey(&mut self, command: &str, a: &[Vec<u8>]) -> Outcome<Vec<u8>> {
        let result = match command {
            "keygen" => self
                .authority
                .insert(ttp_keygen(1, 1)?.remove(0))
                .verification_key()
                .to_bytes(),
            "order" => self
                .order
                .insert(shop::order(number(&a[0]) as u8, number(&a[1]))?)
                .bytes
                .clone(),
            "issue" => shop::answer(self.authority.as_ref().unwrap().secret_key(), &a[0])?,
            "open" => {
                let key = VerificationKeyAuth::from_bytes(&a[0])?;
                self.book = Some(shop::open(self.order.take().unwrap(), key, &a[1])?);
                vec![]
            }
            "spend" => spend(
                self.book.as_ref().unwrap(),
                number(&a[0]),
                number(&a[1]),
                &a[2],
            )?,
            "verify" => {
                let (payment, day, pay_info) = parts(&a[1])?;
                shop::verify(
                    &VerificationKeyAuth::from_bytes(&a[0])?,
                    payment,
                    day,
                    &pay_info,
                )?;
                vec![]
            }
            "identify" => name_spender(&a[0], &a[1])?,
            "decode" => decode(&a[0])?,
            "curve" => curve(&a[0], &a[1])?.concat(),
            _ => panic!("there is no command {command}"),
        };
        Ok(result)
    }
}

fn main() {
    let mut peer = Peer::default();
    for line in std::io::stdin().lines().map(Result::unwrap) {
        let mut words = line.split(' ');
        let command = words.next().unwrap();
        match peer.obey(command, &words.map(unhex).collect::<Vec<_>>()) {
            Ok(bytes) => println!(
                "ok {}",
                bytes.iter().map(|b| format!("{b:02x}")).collect::<String>()
            ),
            Err(_) => println!("no"),
        }
    }
}
