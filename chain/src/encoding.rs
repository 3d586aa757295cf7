//! æternity's serialization of objects: the RLP list of a tag, a version and typed fields.
//!
//! [`record!`] lists an object's fields once, each with the [`Codec`] that reads and writes it.

use std::marker::PhantomData;

use aevm_abi::rlp::{self, Item, List, RlpError};

use crate::{Address, DecodeError, Id, IdKind, Natural};

/// Something that is serialized with a tag and a version.
pub(crate) trait Object: Sized {
    const NAME: &'static str;
    const TAG: u64;
    const VERSIONS: std::ops::RangeInclusive<u64>;

    fn version(&self) -> u64;
    fn read(fields: &mut Fields<'_>) -> Result<Self, DecodeError>;
    fn write(&self, out: &mut Vec<u8>);

    #[inline]
    fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        let (tag, fields) = Fields::open(bytes, Self::NAME)?;
        if tag != Self::TAG {
            return Err(fields.error("tag", "is that of another object"));
        }
        fields.finish_as()
    }

    #[inline]
    fn encode_into(&self, out: &mut Vec<u8>) {
        put_object(out, Self::TAG, self.version(), |out| self.write(out));
    }

    fn encode(&self) -> Vec<u8> {
        let mut out = Vec::with_capacity(256);
        self.encode_into(&mut out);
        out
    }
}

#[inline]
pub(crate) fn put_object(out: &mut Vec<u8>, tag: u64, version: u64, fields: impl FnOnce(&mut Vec<u8>)) {
    rlp::put_list(out, |out| {
        put_small(out, tag.into());
        put_small(out, version.into());
        fields(out);
    });
}

/// Appends an integer by one copy of fixed length, where a copy of just its digits would be a call.
#[inline]
fn put_small(out: &mut Vec<u8>, value: u128) {
    if value < 0x80 {
        return out.push(value as u8);
    }
    let padding = value.leading_zeros() as usize / 8;
    out.push(0x80 + 16 - padding as u8);
    out.extend_from_slice(&(value << (8 * padding)).to_be_bytes());
    out.truncate(out.len() - padding);
}

/// The fields of an object that are still to be read.
pub(crate) struct Fields<'a> {
    items: List<'a>,
    object: &'static str,
    pub(crate) version: u64,
    /// How many transactions enclose this object.
    pub(crate) nesting: usize,
}

fn rlp_problem(error: RlpError) -> &'static str {
    match error {
        RlpError::TrailingBytes => "is followed by more bytes",
        RlpError::PaddedLength => "has an RLP length that starts with a zero byte",
        _ => "is cut short",
    }
}

impl<'a> Fields<'a> {
    /// Reads the tag and the version.
    #[inline]
    pub(crate) fn open(bytes: &'a [u8], object: &'static str) -> Result<(u64, Self), DecodeError> {
        let error = |problem| DecodeError { object, field: "rlp", problem };
        let items = rlp::decode(bytes).map_err(|cause| error(rlp_problem(cause)))?.list();
        let mut fields = Self { items: items.ok_or(error("is not a list"))?, object, version: 0, nesting: 0 };
        let tag = Small::read(&mut fields, "tag")?;
        fields.version = Small::read(&mut fields, "version")?;
        Ok((tag, fields))
    }

    /// Reads all the remaining fields as those of a `T`.
    #[inline]
    pub(crate) fn finish_as<T: Object>(mut self) -> Result<T, DecodeError> {
        self.object = T::NAME;
        if !T::VERSIONS.contains(&self.version) {
            return Err(self.error("version", "is unknown"));
        }
        let object = T::read(&mut self)?;
        self.expect_end("rlp")?;
        Ok(object)
    }

    #[inline]
    pub(crate) fn expect_end(&mut self, field: &'static str) -> Result<(), DecodeError> {
        self.items.next().map_or(Ok(()), |_| Err(self.error(field, "has more items than its version defines")))
    }

    #[cold]
    pub(crate) fn error(&self, field: &'static str, problem: &'static str) -> DecodeError {
        DecodeError { object: self.object, field, problem }
    }

    /// The next field, if `read` accepts it; `problem` says what it is not otherwise.
    #[inline]
    pub(crate) fn next<T>(
        &mut self,
        field: &'static str,
        problem: &'static str,
        read: impl FnOnce(Item<'a>) -> Option<T>,
    ) -> Result<T, DecodeError> {
        match self.items.next() {
            Some(Ok(item)) => read(item).ok_or_else(|| self.error(field, problem)),
            Some(Err(cause)) => Err(self.error(field, rlp_problem(cause))),
            None => Err(self.error(field, "is missing")),
        }
    }

    pub(crate) fn bytes(&mut self, field: &'static str) -> Result<&'a [u8], DecodeError> {
        self.next(field, "is not a byte string", Item::bytes)
    }

    /// The items of the next field, which is a list or a tuple.
    pub(crate) fn nested(&mut self, field: &'static str) -> Result<Self, DecodeError> {
        Ok(Self { items: self.next(field, "is not a list", Item::list)?, ..*self })
    }

    pub(crate) fn is_empty(&self) -> bool {
        { self.items }.next().is_none()
    }
}

/// One way to serialize a `T`. `version` is that of the enclosing object.
pub(crate) trait Codec<T> {
    fn read(fields: &mut Fields<'_>, field: &'static str) -> Result<T, DecodeError>;
    fn write(value: &T, out: &mut Vec<u8>, version: u64);
}

/// Defines a codec for values that are one RLP item.
macro_rules! item_codec {
    ($(#[$doc:meta])* $codec:ident $(<$(const $param:ident: $kind:ty),*>)? for $type:ty, $problem:literal,
     $read:expr, $write:expr) => {
        $(#[$doc])*
        pub(crate) struct $codec $(<$(const $param: $kind),*>)?;

        impl $(<$(const $param: $kind),*>)? Codec<$type> for $codec $(<$($param),*>)? {
            #[inline]
            fn read(fields: &mut Fields<'_>, field: &'static str) -> Result<$type, DecodeError> {
                fields.next(field, $problem, $read)
            }

            #[inline]
            fn write(value: &$type, out: &mut Vec<u8>, _: u64) {
                let write: fn(&$type, &mut Vec<u8>) = $write;
                write(value, out);
            }
        }
    };
}
pub(crate) use item_codec;

item_codec!(Int for Natural, "is not an integer in its shortest form",
|item| item.digits().map(Natural::from_be_bytes),
|value, out| match value.to_u128() {
    Some(small) => put_small(out, small),
    None => value.with_be_bytes(|digits| rlp::put_bytes(out, digits)),
});
item_codec!(Small for u64, "is not an integer below 2^64 in its shortest form",
    Item::u64,
    |value, out| put_small(out, (*value).into()));
item_codec!(
    /// An integer of any size, of which all from 2^64 − 1 on mean the same.
    Saturating for u64, "is not an integer in its shortest form",
    |item| item.digits().map(|_| item.u64().unwrap_or(u64::MAX)),
    |value, out| put_small(out, (*value).into()));
item_codec!(Bool for bool, "is neither 0 nor 1",
    Item::bool,
    |value, out| rlp::put_u64(out, (*value).into()));
item_codec!(Bin for Vec<u8>, "is not a byte string",
    |item| item.bytes().map(<[u8]>::to_vec),
    |value, out| rlp::put_bytes(out, value));
item_codec!(Fixed<const N: usize> for [u8; N], "has the wrong length",
    |item| item.bytes()?.try_into().ok(),
    |value, out| rlp::put_bytes(out, value));
item_codec!(
    /// An id of one of the kinds in a bit set.
    OneOf<const KINDS: u8> for Id, "is not an id of a kind that belongs here",
    |item| Id::from_bytes(item.bytes()?).filter(|id| KINDS >> id.kind as u8 & 1 == 1),
    |value, out| rlp::put_bytes(out, &value.to_bytes()));
item_codec!(
/// An id that can have only one kind, held as its bare key.
Key<const KIND: u8> for Address, "is not an id of the kind that belongs here",
|item| item.bytes()?.strip_prefix(&[KIND.trailing_zeros() as u8])?.try_into().ok(),
|value, out| {
    out.extend_from_slice(&[0x80 + 33, KIND.trailing_zeros() as u8]);
    out.extend_from_slice(value);
});

pub(crate) const ACCOUNT: u8 = 1 << IdKind::Account as u8;
pub(crate) const NAME: u8 = 1 << IdKind::Name as u8;
pub(crate) const COMMITMENT: u8 = 1 << IdKind::Commitment as u8;
pub(crate) const ORACLE: u8 = 1 << IdKind::Oracle as u8;
pub(crate) const CONTRACT: u8 = 1 << IdKind::Contract as u8;
pub(crate) const CHANNEL: u8 = 1 << IdKind::Channel as u8;

pub(crate) type AnyId = OneOf<{ u8::MAX }>;

/// An object, as a byte string within another.
pub(crate) struct Serialized;

impl<T: Object> Codec<T> for Serialized {
    fn read(fields: &mut Fields<'_>, field: &'static str) -> Result<T, DecodeError> {
        T::decode(fields.bytes(field)?)
    }

    fn write(object: &T, out: &mut Vec<u8>, _: u64) {
        rlp::put_bytes(out, &object.encode());
    }
}

/// A list of whatever `C` serializes.
pub(crate) struct ListOf<C>(PhantomData<C>);

impl<T, C: Codec<T>> Codec<Vec<T>> for ListOf<C> {
    fn read(fields: &mut Fields<'_>, field: &'static str) -> Result<Vec<T>, DecodeError> {
        let mut items = fields.nested(field)?;
        std::iter::from_fn(|| (!items.is_empty()).then(|| C::read(&mut items, field))).collect()
    }

    #[inline]
    fn write(values: &Vec<T>, out: &mut Vec<u8>, version: u64) {
        rlp::put_list(out, |out| values.iter().for_each(|value| C::write(value, out, version)));
    }
}

/// A field that only one version of its object has.
pub(crate) struct OnlyIn<const VERSION: u64, C>(PhantomData<C>);

impl<T, C: Codec<T>, const VERSION: u64> Codec<Option<T>> for OnlyIn<VERSION, C> {
    #[inline]
    fn read(fields: &mut Fields<'_>, field: &'static str) -> Result<Option<T>, DecodeError> {
        (fields.version == VERSION).then(|| C::read(fields, field)).transpose()
    }

    #[inline]
    fn write(value: &Option<T>, out: &mut Vec<u8>, version: u64) {
        if let Some(value) = value {
            C::write(value, out, version);
        }
    }
}

/// Defines a struct and its serialization. An object with several versions says how to choose one.
macro_rules! record {
    (
        $(#[$meta:meta])*
        $visibility:vis struct $name:ident: $title:literal, tag $tag:literal
        $(, versions $versions:expr, |$this:ident| $version:expr)?;
        { $($(#[$field_meta:meta])* $field:ident: $type:ty => $codec:ty,)* }
    ) => {
        $(#[$meta])*
        #[derive(Clone, Debug, PartialEq, Eq)]
        $visibility struct $name {
            $($(#[$field_meta])* $visibility $field: $type,)*
        }

        impl $crate::encoding::Object for $name {
            const NAME: &'static str = $title;
            const TAG: u64 = $tag;
            const VERSIONS: std::ops::RangeInclusive<u64> = $crate::encoding::record!(@first $($versions,)? 1..=1);

            #[inline]
            fn version(&self) -> u64 {
                $(let $this = self;)?
                $crate::encoding::record!(@first $($version,)? 1)
            }

            fn read(fields: &mut $crate::encoding::Fields<'_>) -> Result<Self, $crate::DecodeError> {
                Ok(Self { $($field: <$codec as $crate::encoding::Codec<$type>>::read(fields, stringify!($field))?,)* })
            }

            fn write(&self, out: &mut Vec<u8>) {
                let version = self.version();
                $(<$codec as $crate::encoding::Codec<$type>>::write(&self.$field, out, version);)*
            }
        }
    };
    (@first $first:expr $(, $rest:expr)?) => { $first };
}
pub(crate) use record;

/// Defines an enum of records that their tags tell apart. Several variants may hold the same record.
macro_rules! tagged_union {
    ($visibility:vis enum $name:ident { $($tag:literal $variant:ident($record:ty),)* }) => {
        #[derive(Clone, Debug, PartialEq, Eq)]
        $visibility enum $name {
            $($variant($record),)*
        }

        impl $name {
            /// `None` if no variant has this tag.
            $visibility fn read_tagged(
                tag: u64,
                fields: $crate::encoding::Fields<'_>,
            ) -> Result<Option<Self>, $crate::DecodeError> {
                match tag {
                    $($tag => fields.finish_as().map(|record| Some(Self::$variant(record))),)*
                    _ => Ok(None),
                }
            }

            $visibility fn encode(&self) -> Vec<u8> {
                let mut out = Vec::new();
                match self {
                    $(Self::$variant(record) => {
                        $crate::encoding::put_object(&mut out, $tag, record.version(), |out| record.write(out));
                    })*
                }
                out
            }
        }
    };
}
pub(crate) use tagged_union;
