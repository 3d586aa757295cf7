//! The text form of ids and blobs: a prefix such as `ak_`, then the payload with a checksum in Base58 or Base64.

use base64::{Engine, engine::general_purpose::STANDARD};
use sha2::{Digest, Sha256};

macro_rules! prefixes {
    ($($name:ident = $text:literal, $alphabet:expr;)*) => {
        /// What a text form holds.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Prefix {
            $(#[doc = concat!("`", $text, "_`.")] $name,)*
        }

        impl Prefix {
            /// The two letters before the underscore.
            pub const fn letters(self) -> &'static str {
                match self {
                    $(Self::$name => $text,)*
                }
            }

            fn from_letters(letters: &str) -> Option<Self> {
                match letters {
                    $($text => Some(Self::$name),)*
                    _ => None,
                }
            }

            const fn alphabet(self) -> Alphabet {
                use Alphabet::*;
                match self {
                    $(Self::$name => $alphabet,)*
                }
            }
        }
    };
}

enum Alphabet {
    Base58 { bytes: usize },
    Base64,
}

prefixes! {
    Account = "ak", Base58 { bytes: 32 };
    Contract = "ct", Base58 { bytes: 32 };
    Oracle = "ok", Base58 { bytes: 32 };
    OracleQuery = "oq", Base58 { bytes: 32 };
    Name = "nm", Base58 { bytes: 32 };
    Commitment = "cm", Base58 { bytes: 32 };
    Channel = "ch", Base58 { bytes: 32 };
    TransactionHash = "th", Base58 { bytes: 32 };
    KeyBlockHash = "kh", Base58 { bytes: 32 };
    MicroBlockHash = "mh", Base58 { bytes: 32 };
    StateRoot = "bs", Base58 { bytes: 32 };
    Signature = "sg", Base58 { bytes: 64 };
    ContractBytes = "cb", Base64;
    Transaction = "tx", Base64;
    StoreKey = "ck", Base64;
    StoreValue = "cv", Base64;
    OracleQuestion = "ov", Base64;
    OracleResponse = "or", Base64;
    Bytes = "ba", Base64;
    TxsHash = "bx", Base58 { bytes: 32 };
    FraudHash = "bf", Base58 { bytes: 32 };
    PeerKey = "pp", Base58 { bytes: 32 };
    ChannelState = "st", Base64;
    Proof = "pi", Base64;
    StateTrees = "ss", Base64;
    SecretKey = "sk", Base58 { bytes: 32 };
}

/// Why a text is not an encoded id or blob.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum TextError {
    /// No known prefix.
    #[error("it does not start with a known prefix such as `ak_` or `cb_`")]
    UnknownPrefix,
    /// Another prefix than the one asked for.
    #[error("it starts with `{}_` where `{}_` is needed", found.letters(), expected.letters())]
    WrongPrefix {
        /// The prefix asked for.
        expected: Prefix,
        /// The prefix in the text.
        found: Prefix,
    },
    /// Characters outside this alphabet.
    #[error("what follows the prefix is not valid {0}")]
    Alphabet(&'static str),
    /// The checksum does not match.
    #[error("its checksum is wrong, so it was mistyped or cut short")]
    Checksum,
    /// The payload should have this many bytes.
    #[error("it does not hold exactly {0} bytes")]
    Length(usize),
}

/// The text form of `payload`.
pub fn encode(prefix: Prefix, payload: &[u8]) -> String {
    let checked = [payload, &checksum(payload)].concat();
    let body = match prefix.alphabet() {
        Alphabet::Base58 { .. } => bs58::encode(checked).into_string(),
        Alphabet::Base64 => STANDARD.encode(checked),
    };
    format!("{}_{body}", prefix.letters())
}

/// The prefix and payload of a text form.
///
/// # Errors
/// If the prefix, alphabet, checksum or length is wrong.
pub fn decode(text: &str) -> Result<(Prefix, Vec<u8>), TextError> {
    let (letters, body) = text.split_once('_').ok_or(TextError::UnknownPrefix)?;
    let prefix = Prefix::from_letters(letters).ok_or(TextError::UnknownPrefix)?;
    let mut payload = match prefix.alphabet() {
        // Base58 takes quadratic time, so an overlong text is refused unread.
        Alphabet::Base58 { bytes } if body.len() > 2 * bytes => return Err(TextError::Length(bytes)),
        Alphabet::Base58 { .. } => bs58::decode(body).into_vec().map_err(|_| TextError::Alphabet("Base58"))?,
        Alphabet::Base64 => STANDARD.decode(body).map_err(|_| TextError::Alphabet("Base64"))?,
    };
    let given = payload.split_off(payload.len().checked_sub(4).ok_or(TextError::Checksum)?);
    match prefix.alphabet() {
        _ if given != checksum(&payload) => Err(TextError::Checksum),
        Alphabet::Base58 { bytes } if payload.len() != bytes => Err(TextError::Length(bytes)),
        _ => Ok((prefix, payload)),
    }
}

/// The payload of a text form that must have this prefix.
///
/// # Errors
/// As [`decode`], or if the prefix is another.
pub fn decode_as(expected: Prefix, text: &str) -> Result<Vec<u8>, TextError> {
    match decode(text)? {
        (found, payload) if found == expected => Ok(payload),
        (found, _) => Err(TextError::WrongPrefix { expected, found }),
    }
}

fn checksum(payload: &[u8]) -> [u8; 4] {
    let digest = Sha256::digest(Sha256::digest(payload));
    [digest[0], digest[1], digest[2], digest[3]]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn known_forms_encode_and_decode() {
        let zero = "ak_11111111111111111111111111111111273Yts";
        assert_eq!(encode(Prefix::Account, &[0; 32]), zero);
        assert_eq!(decode(zero), Ok((Prefix::Account, vec![0; 32])));
        assert_eq!(decode_as(Prefix::ContractBytes, "cb_Xfbg4g=="), Ok(vec![]));
    }

    #[test]
    fn faults_are_named() {
        assert_eq!(decode("ak_11111111111111111111111111111111273Ytt"), Err(TextError::Checksum));
        assert_eq!(decode("ak_0"), Err(TextError::Alphabet("Base58")));
        assert_eq!(decode("zz_1"), Err(TextError::UnknownPrefix));
        assert_eq!(decode(&encode(Prefix::Account, &[1; 31])), Err(TextError::Length(32)));
    }
}
