//! Nym's Lewes crates in each role, for test_lewes_crates.py. Every byte on the wire is theirs. Nym publishes
//! no gateway, and its client needs most of its SDK, so the order of the messages is written here.
//!
//!   lewes-peer gateway                        prints "PORT X25519 PIN", then a line for each request
//!   lewes-peer client KEM SECRET GATEWAY...   each GATEWAY is ADDRESS/X25519/PIN, and reached through the
//!                                             one before it. Reads requests, and prints their answers
//!
//! Keys and tickets are in hex, and a ticket is in Nym's stored form.

mod keys;

use bytes::{BufMut, BytesMut};
use nym_credentials_interface::CredentialSpendingData;
use nym_crypto::asymmetric::{ed25519, x25519};
use nym_kkt::keys::{DHKeyPair, DHPrivateKey, DHPublicKey};
use nym_lp::peer::{LpLocalPeer, LpRemotePeer};
use nym_lp::psq::initiator::HandshakeMode;
use nym_lp::session::{LpAction, LpInput};
use nym_lp::transport::traits::{HandshakeMessage, LpHandshakeChannel, LpTransportChannel};
use nym_lp::transport::LpTransportError;
use nym_lp::{Ciphersuite, HashFunction, LpTransportSession, KEM};
use nym_lp_data::packet::frame::{ExpectedResponseSize, LpFrameKind};
use nym_lp_data::packet::{version, EncryptedLpPacket, ForwardPacketData, LpFrame, OuterHeader};
use nym_registration_common::dvpn::LpDvpnRegistrationRequestMessageContent as DvpnRequest;
use nym_registration_common::dvpn::LpDvpnRegistrationResponseMessageContent as DvpnResponse;
use nym_registration_common::mixnet::LpMixnetRegistrationResponseMessageContent as MixnetResponse;
use nym_registration_common::*;
use std::collections::{BTreeMap, BTreeSet};
use std::net::SocketAddr;
use std::sync::Arc;
use tokio::io::AsyncWriteExt;
use tokio::net::{TcpListener, TcpStream};

type Outcome<T> = Result<T, Box<dyn std::error::Error>>;

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

fn unhex(text: &str) -> Vec<u8> {
    let byte = |i| u8::from_str_radix(&text[i..i + 2], 16).unwrap();
    (0..text.len()).step_by(2).map(byte).collect()
}

fn key(text: &str) -> [u8; 32] {
    unhex(text).try_into().unwrap()
}

fn seal(session: &mut LpTransportSession, frame: LpFrame) -> Outcome<EncryptedLpPacket> {
    match session.process_input(LpInput::SendFrame(frame))? {
        LpAction::SendPacket(packet) => Ok(packet),
        other => Err(format!("{other:?}").into()),
    }
}

fn open(session: &mut LpTransportSession, packet: EncryptedLpPacket) -> Outcome<LpFrame> {
    match session.process_input(LpInput::ReceivePacket(packet))? {
        LpAction::DeliverFrame(frame) => Ok(frame),
        other => Err(format!("{other:?}").into()),
    }
}

/// A session on a connection of its own.
struct Link {
    stream: TcpStream,
    session: LpTransportSession,
}

impl Link {
    async fn send(&mut self, frame: LpFrame) -> Outcome<()> {
        let packet = seal(&mut self.session, frame)?;
        Ok(self
            .stream
            .send_length_prefixed_transport_packet(&packet)
            .await?)
    }

    async fn receive(&mut self) -> Outcome<LpFrame> {
        let packet = self
            .stream
            .receive_length_prefixed_transport_packet()
            .await?;
        open(&mut self.session, packet)
    }

    async fn forward(&mut self, data: ForwardPacketData) -> Outcome<Vec<u8>> {
        self.send(LpFrame::new_forward(data.to_bytes())).await?;
        let frame = self.receive().await?;
        assert_eq!(frame.kind(), LpFrameKind::Forward);
        Ok(frame.content.into())
    }
}

// ---- The client ----

/// Carries an exit's handshake through an entry.
struct Nested<'a> {
    entry: &'a mut Link,
    exit: SocketAddr,
    answer: Vec<u8>,
}

impl LpHandshakeChannel for Nested<'_> {
    async fn write_all_and_flush(&mut self, _: &[u8]) -> Result<(), LpTransportError> {
        unreachable!()
    }

    async fn read_n_bytes(&mut self, n: usize) -> Result<Vec<u8>, LpTransportError> {
        assert_eq!(self.answer.len(), n);
        Ok(self.answer.clone())
    }

    async fn send_handshake_message<M: HandshakeMessage>(
        &mut self,
        message: M,
        kem: KEM,
    ) -> Result<(), LpTransportError> {
        let size = ExpectedResponseSize::Handshake(message.response_size(kem).unwrap() as u32);
        let data = ForwardPacketData::new(self.exit, size, message.into_bytes());
        self.answer = self.entry.forward(data).await.unwrap();
        Ok(())
    }
}

fn parse_gateway(text: &str, kem: KEM) -> (SocketAddr, LpRemotePeer) {
    let parts: Vec<_> = text.split('/').collect();
    let digests = BTreeMap::from([(
        kem,
        BTreeMap::from([(HashFunction::Blake3, unhex(parts[2]))]),
    )]);
    let peer = LpRemotePeer::new(DHPublicKey::from_bytes(&key(parts[1])));
    (parts[0].parse().unwrap(), peer.with_key_digests(digests))
}

async fn shake_hands<S: LpHandshakeChannel + Unpin>(
    channel: &mut S,
    local: &LpLocalPeer,
    remote: LpRemotePeer,
    mode: HandshakeMode,
) -> Outcome<LpTransportSession> {
    let start = LpTransportSession::psq_handshake_initiator(
        channel,
        local.clone(),
        remote,
        version::CURRENT,
        mode,
    )?;
    Ok(start.complete_handshake().await?)
}

async fn ask_exit(
    entry: &mut Link,
    exit: SocketAddr,
    session: &mut LpTransportSession,
    frame: LpFrame,
) -> Outcome<LpFrame> {
    let packet = seal(session, frame)?;
    let mut bytes = BytesMut::new();
    bytes.put_u32_le(packet.encoded_length() as u32);
    packet.encode(&mut bytes);
    let data = ForwardPacketData::new(exit, ExpectedResponseSize::Transport, bytes.into());
    let answer = entry.forward(data).await?;
    let body = answer[OuterHeader::SIZE..].to_vec();
    open(
        session,
        EncryptedLpPacket::new(OuterHeader::parse(&answer)?, body),
    )
}

fn make_request(words: &[&str]) -> Outcome<LpRegistrationRequest> {
    let start = |wireguard_key: &str, psk| {
        LpRegistrationRequest::new_initial_dvpn(
            x25519::PublicKey::from(key(wireguard_key)).into(),
            psk,
        )
    };
    Ok(match words {
        ["dvpn", wireguard_key, psk] => start(wireguard_key, key(psk)),
        ["ticket", ticket] => {
            let credential = CredentialSpendingData::try_from_bytes(&unhex(ticket))?;
            LpRegistrationRequest::new_finalise_dvpn(credential.try_into()?)
        }
        ["mixnet", identity] => {
            let client_ed25519_pubkey = ed25519::PublicKey::from_bytes(&key(identity))?;
            let content = mixnet::LpMixnetRegistrationRequestContent {
                client_ed25519_pubkey,
            };
            let data = mixnet::LpMixnetRegistrationRequestMessage { content };
            LpRegistrationRequest {
                registration_data: LpRegistrationRequestData::Mixnet { data },
                ..start(identity, [0; 32])
            }
        }
        _ => panic!("there is no request {words:?}"),
    })
}

fn describe(frame: LpFrame) -> Outcome<String> {
    assert_eq!(frame.kind(), LpFrameKind::Registration);
    assert_eq!(frame.header.frame_attributes, [0; 14]);
    let response = LpRegistrationResponse::try_deserialise(&frame.content)?;
    assert_eq!(response.serialise()?, frame.content);
    let details = match response.response_data {
        LpRegistrationResponseData::Dvpn { data } => match data.content {
            DvpnResponse::RequiresCredential(_) => "dvpn".into(),
            DvpnResponse::RegistrationFailure(failure) => format!("dvpn {}", failure.error),
            DvpnResponse::CompletedRegistration(done) => {
                let c = done.config;
                format!(
                    "dvpn {} {} {} {}",
                    hex(c.public_key.as_bytes()),
                    c.port,
                    c.private_ipv4,
                    c.private_ipv6
                )
            }
        },
        LpRegistrationResponseData::Mixnet { data } => match data.content {
            MixnetResponse::RegistrationFailure(failure) => format!("mixnet {}", failure.error),
            MixnetResponse::CompletedRegistration(done) => {
                format!("mixnet {}", done.config.gateway_identity)
            }
        },
    };
    Ok(format!("{:?} {details}", response.status))
}

async fn client(kem: KEM, secret: &str, gateways: &[&str]) -> Outcome<()> {
    let pair = DHKeyPair::from(DHPrivateKey::from_bytes(&key(secret)).unwrap());
    let local = LpLocalPeer::new(Ciphersuite::default().with_kem(kem), Arc::new(pair));
    let (address, remote) = parse_gateway(gateways[0], kem);
    let mut stream = TcpStream::connect(address).await?;
    let session = shake_hands(&mut stream, &local, remote, HandshakeMode::OneWayEntry).await?;
    let mut link = Link { stream, session };
    let mut nested = None;
    if let Some(text) = gateways.get(1) {
        let (exit, remote) = parse_gateway(text, kem);
        let mut channel = Nested {
            entry: &mut link,
            exit,
            answer: vec![],
        };
        nested = Some((
            exit,
            shake_hands(&mut channel, &local, remote, HandshakeMode::OneWayExit).await?,
        ));
    }
    for line in std::io::stdin().lines() {
        let line = line?;
        let words: Vec<_> = line.split(' ').collect();
        if let ["datagram", data] = words[..] {
            let mut bytes = BytesMut::new();
            seal(&mut link.session, LpFrame::new_opaque(unhex(data)))?.encode(&mut bytes);
            println!("{}", hex(&bytes));
            continue;
        }
        let frame = LpFrame::new_registration(make_request(&words[1..])?.serialise()?);
        let answer = match (words[0], &mut nested) {
            ("exit", Some((exit, session))) => ask_exit(&mut link, *exit, session, frame).await?,
            _ => {
                link.send(frame).await?;
                link.receive().await?
            }
        };
        println!("{}", describe(answer)?);
    }
    Ok(())
}

// ---- The gateway ----

static REGISTERED: std::sync::Mutex<BTreeSet<[u8; 32]>> = std::sync::Mutex::new(BTreeSet::new());

fn grant() -> LpRegistrationResponse {
    let config = WireguardRegistrationData {
        public_key: x25519::PublicKey::from([7; 32]),
        port: 51822,
        private_ipv4: "10.1.2.3".parse().unwrap(),
        private_ipv6: "fc01::203".parse().unwrap(),
    };
    LpRegistrationResponse::success_dvpn(config, false)
}

/// Like Nym's client expects: a key that is known is granted at once, and any other is asked for a ticket.
fn register(frame: &LpFrame, waiting: &mut Option<[u8; 32]>) -> Outcome<LpRegistrationResponse> {
    assert_eq!(frame.header.frame_attributes, [0; 14]);
    let request = LpRegistrationRequest::try_deserialise(&frame.content)?;
    assert_eq!(request.serialise()?, frame.content);
    assert!(request.validate_timestamp(30));
    let content = match request.registration_data {
        LpRegistrationRequestData::Dvpn { data } => data.content,
        LpRegistrationRequestData::Mixnet { data } => {
            let gateway_identity = data.content.client_ed25519_pubkey;
            println!("mixnet {gateway_identity}");
            return Ok(LpRegistrationResponse::success_mixnet(
                mixnet::LpMixnetGatewayData { gateway_identity },
            ));
        }
    };
    let mut registered = REGISTERED.lock()?;
    match content {
        DvpnRequest::InitialRequest(start) => {
            println!("dvpn {} {}", start.wg_public_key, hex(&start.psk));
            if registered.contains(start.wg_public_key.as_bytes()) {
                return Ok(grant());
            }
            *waiting = Some(start.wg_public_key.as_bytes().try_into()?);
            Ok(LpRegistrationResponse::request_dvpn_credential())
        }
        DvpnRequest::Finalisation(end) => {
            let ticket = end.credential.credential.into_zk_nym().ok_or("no ticket")?;
            println!("ticket {} {}", end.credential.kind, hex(&ticket.to_bytes()));
            registered.insert(waiting.take().ok_or("no ticket was asked for")?);
            Ok(grant())
        }
    }
}

async fn relay(frame: &LpFrame, exit: &mut Option<TcpStream>) -> Outcome<Vec<u8>> {
    let data = ForwardPacketData::decode(&frame.content)?;
    if exit.is_none() {
        *exit = Some(TcpStream::connect(data.target_lp_address).await?);
    }
    let exit = exit.as_mut().unwrap();
    exit.write_all(&data.inner_packet_bytes).await?;
    Ok(match data.expected_response_size {
        ExpectedResponseSize::Handshake(size) => exit.read_n_bytes(size as usize).await?,
        ExpectedResponseSize::Transport => exit.receive_length_prefixed_transport_bytes().await?,
    })
}

async fn serve(mut stream: TcpStream, local: LpLocalPeer) -> Outcome<()> {
    let session = LpTransportSession::psq_handshake_responder(&mut stream, local)
        .complete_handshake()
        .await?;
    let (mut link, mut waiting, mut exit) = (Link { stream, session }, None, None);
    loop {
        let frame = link.receive().await?;
        let answer = match frame.kind() {
            LpFrameKind::Registration => {
                LpFrame::new_registration(register(&frame, &mut waiting)?.serialise()?)
            }
            LpFrameKind::Forward => LpFrame::new_forward(relay(&frame, &mut exit).await?),
            kind => return Err(format!("{kind:?}").into()),
        };
        link.send(answer).await?;
    }
}

async fn gateway() -> Outcome<()> {
    let local = keys::gateway();
    let listener = TcpListener::bind("127.0.0.1:0").await?;
    let pin = HashFunction::Blake3.digest(local.encoded_kem_key(KEM::MlKem768).unwrap(), 32);
    println!(
        "{} {} {}",
        listener.local_addr()?.port(),
        hex(local.x25519().pk.as_ref()),
        hex(&pin)
    );
    loop {
        let (stream, _) = listener.accept().await?;
        let _ = serve(stream, local.clone())
            .await
            .inspect_err(|why| eprintln!("closed: {why}"));
    }
}

fn main() -> Outcome<()> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let words: Vec<_> = arguments.iter().map(String::as_str).collect();
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_io()
        .build()?;
    match &words[..] {
        ["gateway"] => runtime.block_on(gateway()),
        ["client", kem, secret, gateways @ ..] => {
            runtime.block_on(client(kem.parse()?, secret, gateways))
        }
        _ => Err("see the top of peer.rs".into()),
    }
}
