//! Programs that make an engine do much for little gas. Each repeats its trick until the gas is gone.

use aevm_abi::{Primop, TypeRep, U256, Value, VmVersion, binary, function_hash, gas};
use aevm_devkit::exec::{Answer, Bytes32, Case, Other, Store, Type};
use aevm_vm::{Interpreter, testing::assemble};

use crate::fuzz::{blank_case, calldata};

/// A family of programs.
pub struct Shape {
    /// What it is called on the command line.
    pub name: &'static str,
    /// The sizes worth trying, in whatever the shape has many of.
    pub sizes: &'static [usize],
    /// The program of one size.
    pub make: fn(VmVersion, usize) -> Case,
}

/// All of them.
pub const SHAPES: &[Shape] = &[
    Shape { name: "full-stack", sizes: &[1000], make: full_stack },
    Shape { name: "computed-jumps", sizes: &[16, 1024], make: computed_jumps },
    Shape { name: "large-code", sizes: &[2000, 20_000], make: large_code },
    Shape { name: "wide-memory", sizes: &[30_000], make: wide_memory },
    Shape { name: "ed25519", sizes: &[1], make: ed25519 },
    Shape { name: "secp256k1", sizes: &[1], make: secp256k1 },
    Shape { name: "hashed-value", sizes: &[1, 100], make: hashed_value },
    Shape { name: "typereps", sizes: &[10, 300], make: typereps },
    Shape { name: "long-name", sizes: &[60, 900, 10_000], make: long_name },
    Shape { name: "unfolding-key", sizes: &[8, 15], make: unfolding_key },
    Shape { name: "large-map", sizes: &[2000], make: large_map },
    Shape { name: "listed-tombstones", sizes: &[3500], make: listed_tombstones },
    Shape { name: "saved-versions", sizes: &[100, 20_000], make: saved_versions },
    Shape { name: "mistyped-map", sizes: &[100, 2000], make: mistyped_map },
    Shape { name: "wide-map-type", sizes: &[100, 1500], make: wide_map_type },
    Shape { name: "callee", sizes: &[0], make: callee_with_state },
    Shape { name: "callee-map-type", sizes: &[100, 3000], make: callee_with_map_type },
    Shape { name: "callee-state", sizes: &[3000, 30_000], make: callee_with_state },
    Shape { name: "callee-maps", sizes: &[1000, 10_000], make: callee_with_maps },
];

const CALLEE: u8 = 12;

pub(in crate::slowest) fn word(number: usize) -> Value {
    Value::Word(U256::from(number as u64))
}

pub(in crate::slowest) fn plain(word: U256) -> (TypeRep, Value) {
    (TypeRep::word(), Value::Word(word))
}

pub(in crate::slowest) fn words(count: usize) -> TypeRep {
    TypeRep::tuple(vec![TypeRep::word(); count])
}

pub(in crate::slowest) fn word_map(entries: usize) -> (TypeRep, Value) {
    (
        TypeRep::map(TypeRep::word(), TypeRep::word()),
        Value::Map((0..entries).map(|key| (word(key), word(key))).collect()),
    )
}

/// A call of `source` with these arguments, which it finds from address 96 on unless it has a state.
pub fn program(vm: VmVersion, source: &str, arguments: Vec<(TypeRep, Value)>) -> Case {
    let (types, values): (Vec<_>, _) = arguments.into_iter().unzip();
    let case = blank_case(assemble(source), vm, TypeRep::tuple(types), TypeRep::word());
    Case { calldata: calldata(&case, values), gas: gas::BLOCK_LIMIT, ..case }
}

pub(in crate::slowest) fn for_ever(body: &str) -> String {
    format!("again: {body} @again JUMP")
}

/// A primop on operands that `pushes` push, by way of scratch memory. It leaves the result.
pub(in crate::slowest) fn primop(primop: Primop, pushes: &[&str]) -> String {
    let store = |(index, push)| format!("{push} DUP2 {} ADD MSTORE", 32 * index);
    let number = primop.number().to_string();
    let stores: Vec<String> = [number.as_str()].iter().chain(pushes).enumerate().map(store).collect();
    format!("{SCRATCH} {} 0 0 0 DUP4 0 0 GAS CALL SWAP1 POP", stores.join(" "))
}

/// The address of four words that [`primop`] may use. It is kept where the function's hash was.
const SCRATCH: &str = "32 MLOAD";

/// Puts the scratch space at the end of memory.
pub(in crate::slowest) const PREPARE: &str = "MSIZE 32 MSTORE 0 MSIZE 96 ADD MSTORE";

pub(in crate::slowest) fn argument(index: usize) -> String {
    format!("{} MLOAD", 96 + 32 * index)
}

/// One primop on constant arguments, again and again.
pub(in crate::slowest) fn repeated(vm: VmVersion, number: Primop, arguments: Vec<(TypeRep, Value)>) -> Case {
    let pushes: Vec<String> = (0..arguments.len()).map(argument).collect();
    let call = primop(number, &pushes.iter().map(String::as_str).collect::<Vec<_>>());
    program(vm, &format!("{PREPARE} {}", for_ever(&format!("{call} POP"))), arguments)
}

/// Native code cannot start this near the limit, and is asked at every round.
fn full_stack(vm: VmVersion, height: usize) -> Case {
    program(vm, &format!("{} {}", "DUP1 ".repeat(height), for_ever("")), Vec::new())
}

fn computed_jumps(vm: VmVersion, targets: usize) -> Case {
    let table: String = (0..targets).map(|entry| format!("t{entry}: @again JUMP ")).collect();
    program(vm, &format!("0 again: 7 ADD {} AND DUP1 5 MUL @t0 ADD JUMP {table}", targets - 1), Vec::new())
}

/// These give the most native code for each instruction.
pub(in crate::slowest) fn wide_products(count: usize) -> String {
    "DUP1 DUP1 MUL DUP2 SWAP1 DIV SWAP1 POP ".repeat(count / 8)
}

fn large_code(vm: VmVersion, products: usize) -> Case {
    let (wide, body) = (plain(U256::from(u128::MAX >> 1)), wide_products(products));
    program(vm, &format!("{} {}", argument(0), for_ever(&body)), vec![wide])
}

/// Every compaction of the arena has to move all these.
fn wide_memory(vm: VmVersion, cells: usize) -> Case {
    let fill = format!("fill: 1 ADD DUP1 MSIZE MSTORE {} MSIZE LT @fill JUMPI", 32 * cells);
    program(vm, &format!("{} {fill} {}", U256::ONE << 200u32, for_ever(&"NOT ".repeat(16))), Vec::new())
}

pub(in crate::slowest) fn fields(values: &[U256]) -> (TypeRep, Value) {
    (words(values.len()), Value::Tuple(values.iter().copied().map(Value::Word).collect()))
}

/// The curve's base point serves as the key and as R, so that the whole equation is worked out.
fn ed25519(vm: VmVersion, _: usize) -> Case {
    let mut base = [0x66; 32];
    base[0] = 0x58;
    let (base, scalar) = (U256::from_be_bytes(base), U256::from_be_bytes([0x0b; 32]));
    repeated(vm, Primop::VerifyEd25519, vec![plain(scalar), plain(base), fields(&[base, scalar])])
}

/// Recovery from an r of 1, which is the x of a point. The 65 bytes start with v.
fn secp256k1(vm: VmVersion, _: usize) -> Case {
    let (v, filler) = (U256::new(27) << 248u32, U256::from_be_bytes([0x5a; 32]));
    let signature = fields(&[v, U256::ONE << 248u32 | filler >> 8u32, filler]);
    repeated(vm, Primop::EcRecover, vec![plain(filler), signature])
}

fn hashed_value(vm: VmVersion, length: usize) -> Case {
    let list = TypeRep::list(TypeRep::word());
    let arguments =
        vec![(TypeRep::typerep(), Value::TypeRep(list.clone())), (list, Value::List(vec![word(1); length]))];
    repeated(vm, Primop::Keccak, arguments)
}

fn typereps(vm: VmVersion, fields: usize) -> Case {
    repeated(vm, Primop::MapEmpty, vec![(TypeRep::typerep(), Value::TypeRep(words(fields))); 2])
}

/// Looks up a name of as many different letters, which Punycode sorts. Only VM 128 asks little for that.
fn long_name(vm: VmVersion, letters: usize) -> Case {
    let label: String = ('一'..).take(letters).collect();
    repeated(vm, Primop::NameLookup, vec![(TypeRep::string(), Value::String(format!("{label}.chain").into()))])
}

/// A stock VM hands on a map's keys as they came, and the callee parses them.
fn unfolding_key(vm: VmVersion, levels: usize) -> Case {
    let key_type = (0..levels).fold(TypeRep::word(), |inner, _| TypeRep::list(inner));
    let ty = TypeRep::map(key_type, TypeRep::word());
    let key = [binary::word(32).to_vec(), shared_lists(32, levels, 2)].concat();
    let mut case = calling(vm, ty.clone(), Store::new());
    // The map of the caller's first argument gets the id 0, which is what it passes on.
    let hash = case.calldata.0[192..224].to_vec();
    case.arg_type.0 = TypeRep::tuple([ty, TypeRep::tuple([TypeRep::word(), words(1)])]);
    let own_hash = function_hash(b"f", &case.arg_type.0, &case.ret_type.0);
    let head = [binary::word(32), own_hash, binary::word(96), binary::word(256), binary::word(160)];
    case.calldata.0 = [head.as_flattened(), &hash, &binary::word(224), &[0; 32]].concat();
    binary::push_map(&mut case.calldata.0, [(key.as_slice(), [0; 32].as_slice())].into_iter());
    case
}

/// From address `base` on, `depth` lists of `length` cells. All elements of each are the next one.
pub fn shared_lists(base: usize, depth: usize, length: usize) -> Vec<u8> {
    let cell = |index: usize| {
        let (inner, is_last) = (base + 64 * length * (index / length + 1), index % length + 1 == length);
        [binary::word(inner), if is_last { binary::NIL } else { binary::word(base + 64 * (index + 1)) }]
    };
    (0..depth * length).flat_map(cell).flatten().collect()
}

/// From address `base` on, the typerep of `levels` maps. Key and value of each are both the next one, or a word.
#[doc(hidden)]
pub fn shared_maps(base: usize, levels: usize) -> Vec<u8> {
    let maps = (1..=levels).flat_map(|level| [6, base + 96 * level, base + 96 * level]);
    maps.chain([0]).flat_map(binary::word).collect()
}

/// Every version of the map stays alive.
fn large_map(vm: VmVersion, entries: usize) -> Case {
    let put = primop(Primop::MapPut, &[&argument(0), "GAS", "1"]);
    program(vm, &format!("{PREPARE} {}", for_ever(&format!("{put} 96 MSTORE"))), vec![word_map(entries)])
}

/// Deletes all of a stored map, and lists the nothing that is left.
fn listed_tombstones(vm: VmVersion, entries: usize) -> Case {
    // The state is the map's id alone, so the arguments lie where they would without one.
    let delete = primop(Primop::MapDelete, &["0 MLOAD", "DUP2"]);
    let list = for_ever(&format!("{} POP", primop(Primop::MapToList, &["0 MLOAD"])));
    let source = format!("{PREPARE} {entries} next: 1 SWAP1 SUB {delete} 0 MSTORE DUP1 @next JUMPI {list}");
    Case { store: first_store(vm, word_map(entries)), ..program(vm, &source, Vec::new()) }
}

/// Saves a list of versions of a stored map. A stock VM copies the map for each, and charges for one entry.
fn saved_versions(vm: VmVersion, entries: usize) -> Case {
    let put = primop(Primop::MapPut, &["0", "0", "GAS"]);
    let cons = "MSIZE SWAP1 DUP2 MSTORE SWAP1 MSIZE MSTORE";
    // The state is a list of one map, whose cell lies at 32, so the scratch space takes the place of its head.
    let source =
        format!("{PREPARE} 0 NOT next: {put} {cons} 1500000 GAS GT @next JUMPI MSIZE DUP1 0 MSTORE MSTORE STOP");
    with_versions(vm, entries, &source, Vec::new())
}

/// A call of a contract whose state is a list of maps, so far of one with this many entries.
pub(in crate::slowest) fn with_versions(
    vm: VmVersion,
    entries: usize,
    source: &str,
    arguments: Vec<(TypeRep, Value)>,
) -> Case {
    let (ty, map) = word_map(entries);
    Case { store: first_store(vm, (TypeRep::list(ty), Value::List(vec![map]))), ..program(vm, source, arguments) }
}

/// Puts `count` mentions of a map into another, again and again. Their declared type is `declared`.
fn nested_maps(vm: VmVersion, map: (TypeRep, Value), declared: TypeRep, count: usize) -> Case {
    let holder = (TypeRep::map(TypeRep::word(), TypeRep::list(declared)), Value::Map(Vec::new()));
    // The first map of the calldata gets the id 0.
    let mentions = (TypeRep::list(TypeRep::word()), Value::List(vec![word(0); count]));
    let put = primop(Primop::MapPut, &[&argument(1), "0", &argument(2)]);
    program(vm, &format!("{PREPARE} {}", for_ever(&format!("{put} POP"))), vec![map, holder, mentions])
}

/// A stock VM converts all the values of a map that is not of the type it is taken for.
fn mistyped_map(vm: VmVersion, entries: usize) -> Case {
    nested_maps(vm, word_map(entries), TypeRep::map(TypeRep::word(), TypeRep::unit()), 20)
}

/// Finding out that it is of that type takes a comparison of the types.
fn wide_map_type(vm: VmVersion, fields: usize) -> Case {
    let ty = TypeRep::map(TypeRep::word(), TypeRep::list(words(fields)));
    nested_maps(vm, (ty.clone(), Value::Map(vec![(word(0), Value::List(Vec::new()))])), ty, 100)
}

/// A call of an `init` that returns its arguments, of which the first two are taken for the state's type and value.
#[doc(hidden)]
pub fn echoing_init(vm: VmVersion, arguments: Vec<(TypeRep, Value)>) -> Case {
    let values = arguments.iter().map(|(_, value)| value.clone()).collect();
    let mut init = Case { init: true, ..program(vm, "96 0 RETURN", arguments) };
    init.ret_type = init.arg_type.clone();
    Case { calldata: calldata(&init, values), ..init }
}

/// The store that an `init` leaves which returns this state.
fn first_store(vm: VmVersion, (ty, state): (TypeRep, Value)) -> Store {
    let arguments = vec![(TypeRep::typerep(), Value::TypeRep(ty.clone())), (ty, state)];
    let init = Case { gas: 1 << 40, ..echoing_init(vm, arguments) };
    match init.run(&Interpreter) {
        Answer::Ok { store: Some(store), .. } => store,
        other => unreachable!("a well-typed init gave {other:?}"),
    }
}

/// Calls a contract that does nothing with its argument, which is 0, or with its store.
fn calling(vm: VmVersion, parameter: TypeRep, store: Store) -> Case {
    let (arg_type, ret_type) = (Type(TypeRep::tuple([parameter])), Type(TypeRep::word()));
    let hash = U256::from_be_bytes(function_hash(b"f", &arg_type.0, &ret_type.0));
    let call = for_ever(&format!("0 0 0 {} 0 {CALLEE} GAS CALL POP", argument(1)));
    let pair =
        (TypeRep::tuple([TypeRep::word(), words(1)]), Value::Tuple(vec![Value::Word(hash), fields(&[U256::ZERO]).1]));
    let mut case = program(vm, &call, vec![word_map(0), pair]);
    let (address, code) =
        (Bytes32(U256::from(CALLEE).to_be_bytes()), program(vm, "0 0 0 MSTORE 0 RETURN", vec![]).code);
    case.others.push(Other { address, vm, code, arg_type, ret_type, store, payable: None });
    case
}

/// The argument is an empty map, whose type is far larger than its value.
fn callee_with_map_type(vm: VmVersion, fields: usize) -> Case {
    calling(vm, TypeRep::map(TypeRep::word(), words(fields)), Store::new())
}

/// A stock VM loads a state for free.
fn callee_with_state(vm: VmVersion, words: usize) -> Case {
    calling(vm, TypeRep::word(), first_store(vm, (TypeRep::string(), Value::String(vec![b'x'; 32 * words]))))
}

/// It also reads the record of every map in the store.
fn callee_with_maps(vm: VmVersion, count: usize) -> Case {
    let (ty, empty) = word_map(0);
    let maps = Value::Map((0..count).map(|key| (word(key), empty.clone())).collect());
    calling(vm, TypeRep::word(), first_store(vm, (TypeRep::map(TypeRep::word(), ty), maps)))
}
