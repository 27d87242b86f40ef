//! The crate's calls, on the orders and answers that sealwire passes around.

use nym_compact_ecash::scheme::coin_indices_signatures::{
    sign_coin_indices, verify_coin_indices_signatures,
};
use nym_compact_ecash::scheme::expiration_date_signatures::{
    sign_expiration_date, verify_valid_dates_signatures,
};
use nym_compact_ecash::scheme::keygen::KeyPairUser;
use nym_compact_ecash::scheme::withdrawal::RequestInfo;
use nym_compact_ecash::scheme::{Payment, WalletSignatures};
use nym_compact_ecash::*;

pub type Outcome<T> = Result<T, Box<dyn std::error::Error>>;

pub struct Order {
    pub bytes: Vec<u8>,
    user: KeyPairUser,
    info: RequestInfo,
    expiry: u32,
}

pub struct Book {
    order: Order,
    key: VerificationKeyAuth,
    wallet: WalletSignatures,
    tables: Vec<Signature>,
}

pub fn order(kind: u8, expiry: u32) -> Outcome<Order> {
    let user = generate_keypair_user();
    let (request, info) = withdrawal_request(user.secret_key(), expiry, kind)?;
    let terms = [&expiry.to_be_bytes()[..], &[kind]].concat();
    let bytes = [request.to_bytes(), user.public_key().to_bytes(), terms].concat();
    Ok(Order {
        bytes,
        user,
        info,
        expiry,
    })
}

pub fn answer(secret: &SecretKeyAuth, order: &[u8]) -> Outcome<Vec<u8>> {
    let request = WithdrawalRequest::try_from(&order[..397])?;
    let user = PublicKeyUser::from_bytes(&order[397..445])?;
    let expiry = u32::from_be_bytes(order[445..449].try_into()?);
    let mut bytes = issue(secret, user, &request, expiry, order[449])?
        .to_bytes()
        .to_vec();
    for row in sign_coin_indices(ecash_parameters(), &secret.verification_key(), secret)? {
        bytes.extend(row.signature.to_bytes());
    }
    for row in sign_expiration_date(secret, expiry)? {
        bytes.extend(row.signature.to_bytes());
    }
    Ok(bytes)
}

pub fn open(order: Order, key: VerificationKeyAuth, answer: &[u8]) -> Outcome<Book> {
    let blinded = BlindedSignature::from_bytes(&answer[..96])?;
    let secret = order.user.secret_key();
    let share = issue_verify(&key, secret, &blinded, &order.info, 1)?;
    let wallet = aggregate_wallets(&key, secret, &[share], &order.info)?.into();
    let tables: Vec<_> = answer[96..]
        .chunks(96)
        .map(Signature::from_bytes)
        .collect::<Result<_, _>>()?;
    verify_coin_indices_signatures(&key, &key, &tables[..50])?;
    verify_valid_dates_signatures(&key, &tables[50..], order.expiry)?;
    Ok(Book {
        order,
        key,
        wallet,
        tables,
    })
}

pub fn spend(book: &Book, index: u64, day: u32, pay_info: &PayInfo) -> Outcome<Vec<u8>> {
    let (indices, days) = book.tables.split_at(50);
    let (parameters, secret) = (ecash_parameters(), book.order.user.secret_key());
    let payment = book.wallet.spend(
        parameters, &book.key, secret, pay_info, index, 1, days, indices, day,
    )?;
    Ok(payment.to_bytes())
}

pub fn verify(
    key: &VerificationKeyAuth,
    payment: &[u8],
    day: u32,
    pay_info: &PayInfo,
) -> Outcome<()> {
    Ok(Payment::try_from(payment)?.spend_verify(key, pay_info, day)?)
}
