//! The instructions, each with the reference's checks and charges in the reference's order. This is their definition;
//! translated code only does the same sooner.

mod bits;
mod bytes;
mod calls;
mod chain;
mod compare;
mod control;
mod crypto;
mod curves;
mod data;
mod integers;
mod logs;
mod maps;
mod moves;
mod strings;

use aevm_abi::fate::Opcode;

pub use chain::fits;
pub use compare::Relation;
pub use data::tuple_cells;
pub(crate) use data::{CONS_CELLS, variant_cells};
pub(crate) use maps::ENTRY_CELLS;
pub use maps::on_plain_map;

use super::{
    contract::{Flaw, Instruction},
    halt::{Halt, Term},
    machine::Machine,
    value::{Value, integer::Arithmetic},
};

/// How an instruction ends.
type Done<'a> = Result<(), Halt<'a>>;

/// Runs one instruction.
pub(crate) fn step<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    use Opcode::*;
    match i.flaw {
        Some(Flaw::Malformed) => {
            return Err(Halt::Abort("an operand must be immediate, or the opcode is a debugger's"));
        }
        Some(Flaw::ListObject) => {
            return Err(Halt::Unspecified("the code holds an address whose content is an RLP list"));
        }
        None => {}
    }
    if m.env().auth_tx_hash.is_some() && !i.opcode.is_allowed_in_auth() {
        let name = Term::Atom(i.opcode.name().into());
        return Err(Halt::error("Operation {} not allowed in GA Authentication context", [name]));
    }
    if m.env().off_chain && !i.opcode.is_allowed_off_chain() {
        return Err(Halt::error("Operation {} not allowed off chain", [Term::Atom(i.opcode.name().into())]));
    }
    let base_gas = i.opcode.base_gas(m.env().protocol);
    m.meter().charge(base_gas)?;
    match i.opcode {
        // These work in no VM, but fail in ways of their own.
        Deactivate | Microblock => Err(m.abort_in_lima(Halt::error("Operation microblock is not implemented", []))),
        IntToAddr => bytes::int_to_addr(m, i),
        opcode if !opcode.works_in(m.vm()) => Err(Halt::failed(&unsupported_name(opcode), "not_supported")),
        DbgLoc | DbgDef | DbgUndef | DbgContract | Nop => Ok(()),

        Jump => control::jump(m, i),
        JumpIf => control::jump_if(m, i),
        SwitchV2 | SwitchV3 | SwitchVn => control::switch(m, i),
        Call | CallT => control::call(m, i),
        Return => m.return_top(),
        ReturnR => control::return_operand(m, i),
        Abort | Exit => control::give_up(m, i),

        CallR | CallGr | CallPgr => calls::remote_call(m, i),
        Create => calls::create(m, i),
        Clone | CloneG => calls::clone(m, i),
        BytecodeHash => calls::bytecode_hash(m, i),

        Push => moves::push(m, i),
        Pop => moves::pop(m, i),
        Store => moves::store(m, i),
        Dup | DupA => moves::dup(m, i),
        Inc | IncA => moves::increment(m, i, Arithmetic::Add),
        Dec | DecA => moves::increment(m, i, Arithmetic::Sub),
        Gas => moves::gas(m, i),
        CallValue => m.write(i, m.running().value),

        Add => integers::arithmetic(m, i, Arithmetic::Add),
        Sub => integers::arithmetic(m, i, Arithmetic::Sub),
        Mul => integers::arithmetic(m, i, Arithmetic::Mul),
        Div => integers::arithmetic(m, i, Arithmetic::Div),
        Mod => integers::arithmetic(m, i, Arithmetic::Mod),
        MulMod => integers::mul_mod(m, i),
        Pow => integers::pow(m, i),
        Band | Bor | Bxor => integers::bitwise(m, i),
        Bnot => integers::bnot(m, i),
        Bsl => integers::bsl(m, i),
        Bsr => integers::bsr(m, i),
        And | Or => compare::and_or(m, i),
        Not => compare::not(m, i),
        Lt | Gt | Eq | Elt | Egt | Neq => compare::compare(m, i),

        Tuple => data::tuple(m, i),
        Element => data::element(m, i),
        SetElement => data::set_element(m, i),
        Nil => m.write(i, Value::NIL),
        IsNil | Hd | Tl | Length => data::read_list(m, i),
        Cons => data::cons(m, i),
        Append => data::append(m, i),
        Variant => data::variant(m, i),
        VariantTest => data::variant_test(m, i),
        VariantElement => data::variant_element(m, i),

        MapEmpty => maps::empty(m, i),
        MapLookup => maps::lookup(m, i),
        MapLookupD => maps::lookup_or_default(m, i),
        MapMember => maps::member(m, i),
        MapSize => maps::size(m, i),
        MapUpdate => maps::update(m, i),
        MapDelete => maps::delete(m, i),
        MapFromList => maps::from_list(m, i),
        MapToList => maps::to_list(m, i),

        StrJoin => strings::join(m, i),
        StrLength => strings::length(m, i),
        StrReverse => strings::reverse(m, i),
        StrToList => strings::to_list(m, i),
        StrFromList => strings::from_list(m, i),
        StrToUpper | StrToLower => strings::change_case(m, i),
        CharToInt => strings::char_to_int(m, i),
        CharFromInt => strings::char_from_int(m, i),
        IntToStr => strings::int_to_str(m, i),

        StrToBytes => bytes::str_to_bytes(m, i),
        BytesToStr => bytes::to_str(m, i),
        BytesToInt => bytes::to_int(m, i),
        IntToBytes => bytes::int_to_bytes(m, i),
        BytesSize => bytes::size(m, i),
        BytesConcat => bytes::concat(m, i),
        BytesSplit => bytes::split(m, i),
        BytesSplitAny => bytes::split_any(m, i),
        BytesToFixedSize => bytes::to_fixed_size(m, i),
        AddrToStr => bytes::addr_to_str(m, i),
        AddressToBytes => bytes::address_to_bytes(m, i),
        ContractToAddress | AddressToContract => bytes::change_object_kind(m, i),

        BitsNone | BitsNoneA => bits::constant(m, i, 0),
        BitsAll | BitsAllA => bits::constant(m, i, -1),
        BitsAllN => bits::all_n(m, i),
        BitsSet | BitsClear | BitsTest => bits::one_bit(m, i),
        BitsSum => bits::sum(m, i),
        BitsOr | BitsAnd | BitsDiff => bits::combine(m, i),

        Log0 | Log1 | Log2 | Log3 | Log4 => logs::log(m, i),

        Sha3 | Sha256 | Blake2b => crypto::hash(m, i),
        VerifySig => crypto::verify_sig(m, i),
        VerifySigSecp256k1 => crypto::verify_sig_secp256k1(m, i),
        EcVerifySecp256k1 => crypto::ecverify(m, i),
        EcRecoverSecp256k1 => crypto::ecrecover(m, i),
        Poseidon => crypto::poseidon(m, i),

        BlsG1Neg | BlsG1Norm | BlsG1Valid | BlsG1IsZero | BlsG1Add | BlsG1Mul | BlsG2Neg | BlsG2Norm | BlsG2Valid
        | BlsG2IsZero | BlsG2Add | BlsG2Mul | BlsGtInv | BlsGtAdd | BlsGtMul | BlsGtPow | BlsGtIsOne | BlsPairing
        | BlsMillerLoop | BlsFinalExp | BlsIntToFr | BlsIntToFp | BlsFrToInt | BlsFpToInt => curves::execute(m, i),

        Balance | Origin | Caller | BlockHash | Beneficiary | Timestamp | Generation | Difficulty | GasLimit
        | Address | GasPrice | Spend | OracleRegister | OracleQuery | OracleRespond | OracleExtend
        | OracleGetAnswer | OracleGetQuestion | OracleQueryFee | AensResolve | AensPreclaim | AensClaim
        | AensUpdate | AensTransfer | AensRevoke | BalanceOther | AuthTxHash | OracleCheck | OracleCheckQuery
        | IsOracle | IsContract | IsPayable | Creator | AensLookup | OracleExpiry | AuthTx | Fee | NetworkId => {
            chain::execute(m, i)
        }
    }
}

/// The error for operands of the wrong kind, or out of range.
#[cold]
fn bad_arguments<'a>(i: Instruction<'a>, operands: &[Value<'a>]) -> Halt<'a> {
    Halt::bad_arguments(&operation_name(i.opcode), operands)
}

/// What the reference calls an instruction in the text of an error.
fn operation_name(opcode: Opcode) -> String {
    match opcode {
        Opcode::AddressToBytes => "addr_to_bytes".into(),
        Opcode::BitsAnd => "bits_intersection".into(),
        Opcode::BitsDiff => "bits_difference".into(),
        Opcode::BitsOr => "bits_union".into(),
        Opcode::Variant => "make_variant".into(),
        _ => opcode.name().to_lowercase(),
    }
}

/// The same, where the VM is too old for it.
fn unsupported_name(opcode: Opcode) -> String {
    use Opcode::*;
    let name = operation_name(opcode);
    if matches!(opcode, Band | Bor | Bxor | Bnot | Bsl | Bsr) { format!("bin_{}", &name[1..]) } else { name }
}
