//! The changes that parties make to an off-chain state. The chain reads them all, and runs only a call.

use aevm_abi::rlp;

use crate::encoding::{ACCOUNT, Bin, CONTRACT, Codec, Fields, Int, Key, ListOf, Object, record, tagged_union};
use crate::{Address, DecodeError, Natural};

tagged_union! {
    pub(crate) enum Update {
        570 Transfer(Transfer),
        571 Deposit(Funding),
        572 Withdraw(Funding),
        573 NewContract(NewContract),
        574 Call(CallUpdate),
        576 Note(Note),
    }
}

impl Codec<Self> for Update {
    fn read(fields: &mut Fields<'_>, field: &'static str) -> Result<Self, DecodeError> {
        let (tag, update) = Fields::open(fields.bytes(field)?, "update")?;
        Self::read_tagged(tag, update)?.ok_or_else(|| fields.error(field, "is not an update"))
    }

    fn write(update: &Self, out: &mut Vec<u8>, _: u64) {
        rlp::put_bytes(out, &update.encode());
    }
}

record! {
    pub(crate) struct CallUpdate: "call update", tag 574; {
        caller: Address => Key<ACCOUNT>,
        contract: Address => Key<CONTRACT>,
        abi: Natural => Int,
        amount: Natural => Int,
        gas: Natural => Int,
        gas_price: Natural => Int,
        call_data: Vec<u8> => Bin,
        /// The contracts that count as running already, on the AEVM.
        call_stack: Vec<Natural> => ListOf<Int>,
    }
}

record! {
    pub(crate) struct Transfer: "transfer update", tag 570; {
        from: Address => Key<ACCOUNT>,
        to: Address => Key<ACCOUNT>,
        amount: Natural => Int,
    }
}

record! {
    pub(crate) struct Funding: "deposit or withdraw update", tag 571; {
        account: Address => Key<ACCOUNT>,
        amount: Natural => Int,
    }
}

record! {
    pub(crate) struct NewContract: "new contract update", tag 573; {
        owner: Address => Key<ACCOUNT>,
        ct_version: Natural => Int,
        code: Vec<u8> => Bin,
        deposit: Natural => Int,
        call_data: Vec<u8> => Bin,
    }
}

record! {
    pub(crate) struct Note: "note update", tag 576, versions 2..=2, |_note| 2; {
        data: Vec<u8> => Bin,
    }
}
