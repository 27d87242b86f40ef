//! One side of a session on the unmodified xenia-wire crate, driven a line at a time.
//!
//! Usage: peer KEY BINDING EPOCH SEED PEER_KEY. Bytes are in hex, and numbers in decimal.
//!
//! | Line                        | Answer, after "ok "    |
//! |-----------------------------|------------------------|
//! | seal TYPE ID TIME FLAG DATA | ENVELOPE               |
//! | open ENVELOPE               | TYPE ID TIME FLAG DATA |
//! | rekey KEY                   |                        |
//! | state                       | the consent state      |
//!
//! FLAG is a request's scope or a response's verdict. A refusal is "error " and the crate's name for it.

use std::{env, fmt::Debug, io, time::Duration};

use ed25519_dalek::SigningKey;
use xenia_wire::consent::*;
use xenia_wire::*;

const SCOPES: [ConsentScope; 4] = [
    ConsentScope::ScreenOnly,
    ConsentScope::ScreenAndInput,
    ConsentScope::ScreenInputFiles,
    ConsentScope::Interactive,
];

struct Refusal(String);

impl<E: std::error::Error + Debug> From<E> for Refusal {
    fn from(error: E) -> Self {
        Refusal(format!("{error:?}"))
    }
}

struct Message {
    kind: u8,
    id: u64,
    time: u64,
    flag: u8,
    data: Vec<u8>,
}

struct Peer {
    session: Session,
    identity: SigningKey,
    peer_key: [u8; 32],
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

fn unhex(text: &str) -> Vec<u8> {
    let byte = |at| u8::from_str_radix(&text[at..at + 2], 16).expect("hex");
    (0..text.len()).step_by(2).map(byte).collect()
}

fn array<const N: usize>(text: &str) -> [u8; N] {
    unhex(text).try_into().expect("the right length")
}

fn verified(holds: bool) -> Result<(), Refusal> {
    holds.then_some(()).ok_or(Refusal("Unverified".into()))
}

impl Peer {
    /// The crate leaves it to its caller to move the state, for what it sends too.
    fn observe(&mut self, kind: u8, request_id: u64, flag: u8) -> Result<(), Refusal> {
        self.session.observe_consent(match kind {
            PAYLOAD_TYPE_CONSENT_REQUEST => ConsentEvent::Request { request_id },
            PAYLOAD_TYPE_CONSENT_RESPONSE if flag == 0 => {
                ConsentEvent::ResponseDenied { request_id }
            }
            PAYLOAD_TYPE_CONSENT_RESPONSE => ConsentEvent::ResponseApproved { request_id },
            PAYLOAD_TYPE_CONSENT_REVOCATION => ConsentEvent::Revocation { request_id },
            _ => return Ok(()),
        })?;
        Ok(())
    }

    fn seal(&mut self, message: Message) -> Result<Vec<u8>, Refusal> {
        let Message {
            kind,
            id,
            time,
            flag,
            data,
        } = message;
        let (session, identity) = (&mut self.session, &self.identity);
        let key = identity.verifying_key().to_bytes();
        let frame = |payload| Frame {
            frame_id: id,
            timestamp_ms: time,
            payload,
        };
        let envelope = match kind {
            PAYLOAD_TYPE_FRAME => seal_frame(&frame(data), session),
            PAYLOAD_TYPE_FRAME_LZ4 => seal_frame_lz4(&frame(data), session),
            PAYLOAD_TYPE_INPUT => seal_input(
                &Input {
                    sequence: id,
                    timestamp_ms: time,
                    payload: data,
                },
                session,
            ),
            PAYLOAD_TYPE_CONSENT_REQUEST => {
                let core = ConsentRequestCore {
                    request_id: id,
                    requester_pubkey: key,
                    session_fingerprint: [0; 32],
                    valid_until: time,
                    scope: SCOPES[usize::from(flag)].clone(),
                    reason: String::from_utf8(data)?,
                    causal_binding: None,
                };
                seal_consent_request(&session.sign_consent_request(core, identity)?, session)
            }
            PAYLOAD_TYPE_CONSENT_RESPONSE => {
                let core = ConsentResponseCore {
                    request_id: id,
                    responder_pubkey: key,
                    session_fingerprint: [0; 32],
                    approved: flag != 0,
                    reason: String::from_utf8(data)?,
                };
                seal_consent_response(&session.sign_consent_response(core, identity)?, session)
            }
            PAYLOAD_TYPE_CONSENT_REVOCATION => {
                let core = ConsentRevocationCore {
                    request_id: id,
                    revoker_pubkey: key,
                    session_fingerprint: [0; 32],
                    issued_at: time,
                    reason: String::from_utf8(data)?,
                };
                seal_consent_revocation(&session.sign_consent_revocation(core, identity)?, session)
            }
            _ => session.seal(&data, kind),
        }?;
        self.observe(kind, id, flag)?;
        Ok(envelope)
    }

    fn open(&mut self, envelope: &[u8]) -> Result<Message, Refusal> {
        let (session, signer) = (&mut self.session, Some(&self.peer_key));
        let kind = envelope_payload_type(envelope).ok_or(WireError::OpenFailed)?;
        let of_frame = |frame: Frame| (frame.frame_id, frame.timestamp_ms, 0, frame.payload);
        session.tick();
        let (id, time, flag, data) = match kind {
            PAYLOAD_TYPE_FRAME => of_frame(open_frame(envelope, session)?),
            PAYLOAD_TYPE_FRAME_LZ4 => of_frame(open_frame_lz4(envelope, session)?),
            PAYLOAD_TYPE_INPUT => {
                let input = open_input(envelope, session)?;
                (input.sequence, input.timestamp_ms, 0, input.payload)
            }
            PAYLOAD_TYPE_CONSENT_REQUEST => {
                let signed = open_consent_request(envelope, session)?;
                verified(session.verify_consent_request(&signed, signer))?;
                let core = signed.core;
                (
                    core.request_id,
                    core.valid_until,
                    core.scope as u8,
                    core.reason.into(),
                )
            }
            PAYLOAD_TYPE_CONSENT_RESPONSE => {
                let signed = open_consent_response(envelope, session)?;
                verified(session.verify_consent_response(&signed, signer))?;
                let core = signed.core;
                (core.request_id, 0, core.approved.into(), core.reason.into())
            }
            PAYLOAD_TYPE_CONSENT_REVOCATION => {
                let signed = open_consent_revocation(envelope, session)?;
                verified(session.verify_consent_revocation(&signed, signer))?;
                let core = signed.core;
                (core.request_id, core.issued_at, 0, core.reason.into())
            }
            _ => (0, 0, 0, session.open(envelope)?),
        };
        self.observe(kind, id, flag)?;
        Ok(Message {
            kind,
            id,
            time,
            flag,
            data,
        })
    }

    fn answer(&mut self, line: &str) -> Result<String, Refusal> {
        Ok(match line.split(' ').collect::<Vec<_>>()[..] {
            ["seal", kind, id, time, flag, data] => hex(&self.seal(Message {
                kind: kind.parse()?,
                id: id.parse()?,
                time: time.parse()?,
                flag: flag.parse()?,
                data: unhex(data),
            })?),
            ["open", envelope] => {
                let Message {
                    kind,
                    id,
                    time,
                    flag,
                    data,
                } = self.open(&unhex(envelope))?;
                format!("{kind} {id} {time} {flag} {}", hex(&data))
            }
            ["rekey", key] => {
                self.session.install_key(array(key));
                String::new()
            }
            ["state"] => format!("{:?}", self.session.consent_state()),
            _ => panic!("unknown command: {line}"),
        })
    }
}

fn main() {
    let [_, key, binding, epoch, seed, peer_key] = &env::args().collect::<Vec<_>>()[..] else {
        panic!("usage: peer KEY BINDING EPOCH SEED PEER_KEY");
    };
    let mut peer = Peer {
        session: Session::builder()
            .with_source_id(array(binding), epoch.parse().expect("an epoch"))
            .with_rekey_grace(Duration::from_secs(3600)) // so that a slow machine changes no result
            .require_consent(true)
            .build(),
        identity: SigningKey::from_bytes(&array(seed)),
        peer_key: array(peer_key),
    };
    peer.session.install_key(array(key));
    for line in io::stdin().lines().map_while(Result::ok) {
        match peer.answer(&line) {
            Ok(answer) => println!("ok {answer}"),
            Err(Refusal(name)) => println!("error {name}"),
        }
    }
}
