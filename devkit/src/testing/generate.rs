//! Random values of a type, with edges and coincidences more likely than chance would make them.

use aevm_abi::walk::with_room;
use aevm_abi::{Address, I256, U256, Value};
use aevm_frontend::{TypeKind, ValueType};
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

const LONGEST_COLLECTION: usize = 12;
const LONGEST_STRING: usize = 70;

/// Past this many parts, or this depth, an argument takes only what its type demands.
const ENOUGH_PARTS: usize = 200;
const ENOUGH_DEPTH: usize = 6;

/// A type that demands more than this has no values, or none worth trying.
const MAX_PARTS: usize = 100_000;
const MAX_DEPTH: usize = 250;

/// Letters of one to four bytes that no normalisation changes, and characters that need an escape.
const ODD_CHARACTERS: [char; 8] = ['é', 'ß', 'Ж', '語', '😀', '"', '\\', '\n'];

pub(super) struct Generator {
    random: ChaCha8Rng,
    /// Most addresses are one of these, so that two are often the same.
    addresses: Vec<Address>,
    /// The latest number, which the next one is sometimes close to.
    number: I256,
    parts: usize,
}

impl Generator {
    pub(super) fn new(seed: [u8; 32], addresses: Vec<Address>) -> Self {
        Self { random: ChaCha8Rng::from_seed(seed), addresses, number: I256::ZERO, parts: 0 }
    }

    /// A value of each type, or the first type that has none.
    pub(super) fn arguments<'t>(&mut self, types: &'t [ValueType]) -> Result<Vec<Value>, &'t ValueType> {
        let argument = |ty| {
            self.parts = 0;
            self.value(ty, 0).ok_or(ty)
        };
        types.iter().map(argument).collect()
    }

    /// One of the numbers below `count`.
    pub(super) fn index(&mut self, count: usize) -> usize {
        self.random.random_range(0..count)
    }

    fn all<'t>(&mut self, types: impl IntoIterator<Item = &'t ValueType>, depth: usize) -> Option<Vec<Value>> {
        with_room(|| types.into_iter().map(|ty| self.value(ty, depth + 1)).collect())
    }

    fn value(&mut self, ty: &ValueType, depth: usize) -> Option<Value> {
        self.parts += 1;
        if self.parts > MAX_PARTS || depth > MAX_DEPTH {
            return None;
        }
        let has_enough = self.parts > ENOUGH_PARTS || depth > ENOUGH_DEPTH;
        Some(match ty.kind() {
            TypeKind::Int | TypeKind::Word | TypeKind::Bits => Value::Word(self.int().as_u256()),
            TypeKind::Bool => Value::Word(self.random.random::<bool>().into()),
            TypeKind::Char => Value::Word(u32::from(self.character()).into()),
            TypeKind::String => {
                Value::String((0..self.length(LONGEST_STRING)).map(|_| self.character()).collect::<String>().into())
            }
            TypeKind::AnyBytes => {
                Value::String((0..self.length(LONGEST_STRING)).map(|_| self.random.random()).collect())
            }
            TypeKind::Bytes(length) => self.bytes(length),
            TypeKind::Address | TypeKind::Contract(_) | TypeKind::Oracle | TypeKind::Query => {
                let known = self.addresses.choose(&mut self.random).copied().filter(|_| self.random.random_ratio(4, 5));
                Value::Word(U256::from_be_bytes(known.unwrap_or_else(|| self.random.random())))
            }
            TypeKind::Tuple(parts) => Value::Tuple(self.all(&parts, depth)?),
            TypeKind::Record(fields) => Value::Tuple(self.all(fields.iter().map(|(_, ty)| ty), depth)?),
            TypeKind::List(element) => {
                let length = if has_enough { 0 } else { self.length(LONGEST_COLLECTION) };
                Value::List(self.all(std::iter::repeat_n(&element, length), depth)?)
            }
            TypeKind::Map(key, value) => {
                let mut entries: Vec<(Value, Value)> = Vec::new();
                for _ in 0..if has_enough { 0 } else { self.length(LONGEST_COLLECTION) } {
                    let [key, value] = self.all([&key, &value], depth)?.try_into().ok()?;
                    entries.retain(|(earlier, _)| *earlier != key);
                    entries.push((key, value));
                }
                Value::Map(entries)
            }
            TypeKind::Variant(constructors) => {
                let mut tags: Vec<usize> = (0..constructors.len()).collect();
                tags.shuffle(&mut self.random);
                if has_enough {
                    tags.sort_by_key(|&tag| constructors[tag].1.iter().filter(|field| may_recurse(field)).count());
                }
                tags.into_iter().find_map(|tag| Some(Value::Variant(tag, self.all(&constructors[tag].1, depth)?)))?
            }
            _ => return None,
        })
    }

    fn length(&mut self, longest: usize) -> usize {
        let bound = if self.random.random() { 3 } else { longest };
        self.random.random_range(0..=bound)
    }

    fn int(&mut self) -> I256 {
        let nudge = I256::from(self.random.random_range(-1..=1));
        let magnitude = match self.random.random_range(0..10) {
            0..=2 => I256::from(self.random.random_range(0..=10)),
            3..=4 => I256::from(self.random.random_range(0..=1000)),
            5..=6 => I256::from(self.random.random::<u128>() >> self.random.random_range(0..128)),
            7 => (U256::from_be_bytes(self.random.random()) >> self.random.random_range(1..128u32)).as_i256(),
            8 => {
                let edge = [8u32, 16, 32, 62, 63, 64, 128, 255].choose(&mut self.random).copied().unwrap_or_default();
                (I256::ONE << edge).wrapping_add(nudge)
            }
            _ => return self.number.wrapping_add(nudge),
        };
        self.number = if self.random.random_ratio(1, 4) { magnitude.wrapping_neg() } else { magnitude };
        self.number
    }

    fn character(&mut self) -> char {
        let odd = ODD_CHARACTERS.choose(&mut self.random).copied().filter(|_| self.random.random_ratio(1, 10));
        odd.unwrap_or_else(|| self.random.random_range(' '..='~'))
    }

    /// One word, or a tuple of them, with the bytes at the left.
    fn bytes(&mut self, length: usize) -> Value {
        let filling = [0, 0xff].choose(&mut self.random).copied().filter(|_| self.random.random_ratio(1, 5));
        let mut word = |start: usize| {
            let byte =
                |index: usize| if start + index < length { filling.unwrap_or_else(|| self.random.random()) } else { 0 };
            Value::Word(U256::from_be_bytes(std::array::from_fn(byte)))
        };
        if length <= 32 { word(0) } else { Value::Tuple((0..length).step_by(32).map(word).collect()) }
    }
}

fn may_recurse(ty: &ValueType) -> bool {
    matches!(ty.kind(), TypeKind::Tuple(_) | TypeKind::Record(_) | TypeKind::Variant(_))
}
