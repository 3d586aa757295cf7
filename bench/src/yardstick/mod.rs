//! What the engines are measured against.

pub mod native;
pub mod revm;

use std::hint::black_box;

use aevm_chain::Keypair;
use anyhow::{Result, ensure};

/// Something to time that checks one Ed25519 signature of a 32-byte message, as a node does for every transaction.
pub fn signature_check() -> impl Fn() -> Result<()> {
    let (key, message) = (Keypair::from_seed(&[7; 32]), [42; 32]);
    let (address, signature) = (key.address(), key.sign_bytes(&message));
    move || {
        ensure!(
            aevm_vm::verify_ed25519(black_box(&address), &message, black_box(&signature)),
            "a good signature failed"
        );
        Ok(())
    }
}
