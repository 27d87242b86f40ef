//! clatter behind the commands that test_mesh_crate.py describes.

use clatter::crypto::kem::rust_crypto_ml_kem::MlKem768;
use clatter::crypto::{cipher::ChaChaPoly, dh::X25519, hash::Blake2b};
use clatter::handshakepattern::noise_hybrid_kk;
use clatter::traits::{Dh, Handshaker, Kem};
use clatter::{HybridHandshake, HybridHandshakeParams, KeyPair};

type Handshake = HybridHandshake<X25519, MlKem768, MlKem768, ChaChaPoly, Blake2b>;

struct Peer {
    x25519: KeyPair<<X25519 as Dh>::PubKey, <X25519 as Dh>::PrivateKey>,
    mlkem: KeyPair<<MlKem768 as Kem>::PubKey, <MlKem768 as Kem>::SecretKey>,
    handshake: Option<Handshake>,
}

impl Peer {
    fn start(&self, initiator: bool, remote: &[u8], prologue: &[u8]) -> Option<Handshake> {
        let params = HybridHandshakeParams::new(noise_hybrid_kk(), initiator)
            .with_prologue(prologue)
            .with_s(self.x25519.clone())
            .with_s_kem(self.mlkem.clone())
            .with_rs(remote[..32].try_into().ok()?)
            .with_rs_kem(remote[32..].try_into().ok()?);
        Handshake::new(params).ok()
    }

    fn run(&mut self, command: &str, arguments: &[Vec<u8>]) -> Option<Vec<u8>> {
        let mut out = vec![0; 8192];
        match (command, arguments) {
            ("key", [_seed]) => return Some([&self.x25519.public[..], &self.mlkem.public[..]].concat()),
            ("start", [initiator, remote, prologue]) => {
                self.handshake = Some(self.start(initiator[0] == 1, remote, prologue)?);
                out.clear();
            }
            ("write", [payload]) => {
                let len = self.handshake.as_mut()?.write_message(payload, &mut out).ok()?;
                out.truncate(len);
            }
            ("read", [message]) => {
                // A failure would end clatter's handshake, so it reads with a copy.
                let mut next = self.handshake.clone()?;
                let len = next.read_message(message, &mut out).ok()?;
                self.handshake = Some(next);
                out.truncate(len);
            }
            ("split", []) => {
                let handshake = self.handshake.take()?;
                let initiator = handshake.is_initiator();
                let ciphers = handshake.finalize().ok()?.take();
                let first = ciphers.initiator_to_responder.take().0;
                let second = ciphers.responder_to_initiator.take().0;
                let (send, receive) = if initiator { (first, second) } else { (second, first) };
                out = [&send[..], &receive[..]].concat();
            }
            _ => panic!("no such command: {command}"),
        }
        Some(out)
    }
}

fn from_hex(word: &str) -> Vec<u8> {
    (0..word.len()).step_by(2).map(|at| u8::from_str_radix(&word[at..at + 2], 16).unwrap()).collect()
}

fn main() {
    let (x25519, mlkem) = (X25519::genkey().unwrap(), MlKem768::genkey().unwrap());
    let mut peer = Peer { x25519, mlkem, handshake: None };
    for line in std::io::stdin().lines().map(Result::unwrap) {
        let mut words = line.split(' ');
        let command = words.next().unwrap();
        match peer.run(command, &words.map(from_hex).collect::<Vec<_>>()) {
            Some(result) => println!("ok {}", result.iter().map(|b| format!("{b:02x}")).collect::<String>()),
            None => println!("no"),
        }
    }
}
