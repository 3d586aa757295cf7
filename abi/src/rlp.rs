//! RLP as æternity reads and writes it.
//!
//! Ethereum's RLP crates do not fit: the reference accepts some non-shortest lengths, and writes zero as `00`.

/// Why bytes are not RLP.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum RlpError {
    /// An item is longer than what holds it.
    #[error("the RLP data ends in the middle of an item")]
    Truncated,
    /// Bytes follow the outermost item.
    #[error("bytes follow the end of the RLP data")]
    TrailingBytes,
    /// A long length starts with a zero byte.
    #[error("an RLP length starts with a zero byte")]
    PaddedLength,
}

/// One RLP item, borrowed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Item<'a> {
    /// A byte string.
    Bytes(&'a [u8]),
    /// A list, whose items are read on demand.
    List(List<'a>),
}

/// The items of a list that are still to be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct List<'a>(&'a [u8]);

/// Reads `bytes` as exactly one item.
///
/// # Errors
/// If the item is cut short, or is followed by more bytes.
pub fn decode(bytes: &[u8]) -> Result<Item<'_>, RlpError> {
    match split_item(bytes)? {
        (item, []) => Ok(item),
        _ => Err(RlpError::TrailingBytes),
    }
}

#[inline(always)]
pub(crate) fn split_item(bytes: &[u8]) -> Result<(Item<'_>, &[u8]), RlpError> {
    let (&first, mut rest) = bytes.split_first().ok_or(RlpError::Truncated)?;
    if first < 0x80 {
        return Ok((Item::Bytes(&bytes[..1]), rest));
    }
    let mut length = u64::from(first & 0x3f);
    if length > 55 {
        let digits;
        (digits, rest) = rest.split_at_checked(length as usize - 55).ok_or(RlpError::Truncated)?;
        if digits[0] == 0 {
            return Err(RlpError::PaddedLength);
        }
        length = digits.iter().fold(0, |length, &digit| length << 8 | u64::from(digit));
    }
    let length = usize::try_from(length).map_err(|_| RlpError::Truncated)?;
    let (payload, rest) = rest.split_at_checked(length).ok_or(RlpError::Truncated)?;
    Ok((if first < 0xc0 { Item::Bytes(payload) } else { Item::List(List(payload)) }, rest))
}

impl<'a> Item<'a> {
    /// The bytes, unless this is a list.
    pub fn bytes(self) -> Option<&'a [u8]> {
        if let Self::Bytes(bytes) = self { Some(bytes) } else { None }
    }

    /// The items, if this is a list.
    pub fn list(self) -> Option<List<'a>> {
        if let Self::List(list) = self { Some(list) } else { None }
    }

    /// The big-endian digits of an integer, unless there is a needless leading zero. No digits also means zero.
    pub fn digits(self) -> Option<&'a [u8]> {
        self.bytes().filter(|digits| !matches!(digits, [0, _, ..]))
    }

    /// An integer that fits 64 bits.
    pub fn u64(self) -> Option<u64> {
        let digits = self.digits().filter(|digits| digits.len() <= 8)?;
        Some(digits.iter().fold(0, |value, &digit| value << 8 | u64::from(digit)))
    }

    /// A boolean: the byte 0 or 1.
    pub fn bool(self) -> Option<bool> {
        match self.bytes()? {
            [0] => Some(false),
            [1] => Some(true),
            _ => None,
        }
    }
}

impl<'a> Iterator for List<'a> {
    type Item = Result<Item<'a>, RlpError>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.0.is_empty() {
            return None;
        }
        let split = split_item(self.0);
        self.0 = split.map_or(&[], |(_, rest)| rest);
        Some(split.map(|(item, _)| item))
    }
}

/// The number of bytes that [`put_bytes`] appends.
#[inline]
pub(crate) fn encoded_len(bytes: &[u8]) -> usize {
    match bytes.len() {
        1 if bytes[0] < 0x80 => 1,
        len @ ..=55 => 1 + len,
        len => 2 + len.ilog(256) as usize + len,
    }
}

/// Appends a byte string.
#[inline]
pub fn put_bytes(out: &mut Vec<u8>, bytes: &[u8]) {
    if !matches!(bytes, [0..0x80]) {
        put_header(out, 0x80, bytes.len());
    }
    // Most are addresses and hashes, and a known length needs no call.
    match <&[u8; 32]>::try_from(bytes) {
        Ok(word) => out.extend_from_slice(word),
        Err(_) => out.extend_from_slice(bytes),
    }
}

/// Appends an integer given by big-endian digits, in the fewest bytes; zero is the byte `00`.
#[inline]
pub fn put_digits(out: &mut Vec<u8>, digits: &[u8]) {
    match digits.iter().position(|&digit| digit != 0) {
        Some(first) => put_bytes(out, &digits[first..]),
        None => out.push(0),
    }
}

/// Appends an integer or, as 0 or 1, a boolean.
#[inline]
pub fn put_u64(out: &mut Vec<u8>, value: u64) {
    put_u128(out, value.into());
}

/// As [`put_digits`], with no loop and a copy of fixed length.
#[inline]
pub(crate) fn put_u128(out: &mut Vec<u8>, value: u128) {
    if value < 0x80 {
        return out.push(value as u8);
    }
    let zeros = value.leading_zeros() / 8;
    put_header(out, 0x80, size_of::<u128>() - zeros as usize);
    out.extend_from_slice(&(value << (8 * zeros)).to_be_bytes());
    out.truncate(out.len() - zeros as usize);
}

/// Appends a list of whatever `items` appends.
pub fn put_list(out: &mut Vec<u8>, items: impl FnOnce(&mut Vec<u8>)) {
    let start = out.len();
    items(out);
    let end = out.len();
    put_list_header(out, end - start);
    let header = out.len() - end;
    out[start..].rotate_right(header);
}

/// Appends the header of a list whose items take `length` bytes.
#[inline]
pub fn put_list_header(out: &mut Vec<u8>, length: usize) {
    put_header(out, 0xc0, length);
}

#[inline]
fn put_header(out: &mut Vec<u8>, base: u8, length: usize) {
    if length <= 55 {
        return out.push(base + length as u8);
    }
    let digits = &(length as u64).to_be_bytes()[(length as u64).leading_zeros() as usize / 8..];
    out.push(base + 55 + digits.len() as u8);
    out.extend_from_slice(digits);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lists_survive_a_round_trip() {
        let mut out = Vec::new();
        put_list(&mut out, |out| {
            put_u64(out, 0);
            put_u64(out, 300);
            put_bytes(out, &[9; 60]);
        });
        assert_eq!(out[..8], [0xf8, 66, 0, 0x82, 1, 44, 0xb8, 60]);
        let items: Vec<_> = decode(&out).unwrap().list().unwrap().map(Result::unwrap).collect();
        assert_eq!((items[0].u64(), items[1].u64(), items[2].bytes()), (Some(0), Some(300), Some(&[9; 60][..])));
    }

    #[test]
    fn only_some_long_forms_are_refused() {
        assert_eq!(decode(&[0x81, 5]), Ok(Item::Bytes(&[5])));
        assert_eq!(decode(&[0xb8, 1, 5]), Ok(Item::Bytes(&[5])));
        assert_eq!(decode(&[0xb9, 0, 1, 5]), Err(RlpError::PaddedLength));
        assert_eq!(decode(&[5, 5]), Err(RlpError::TrailingBytes));
        assert_eq!(decode(&[0xbf, 255, 255, 255, 255, 255, 255, 255, 255]), Err(RlpError::Truncated));
    }
}
