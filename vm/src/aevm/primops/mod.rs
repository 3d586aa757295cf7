//! Primops: calls to address 0. This is their common path.

mod chain;
mod crypto;
mod maps;
mod types;
mod vm128;

use aevm_abi::{Primop, PrimopFamily, TypeRep, U256, VmVersion, binary, function_hash, gas};

use types::Signature;

use crate::{
    Error, Ttl,
    aevm::{
        convert::Bound,
        frame::Frame,
        halt::Halt,
        maps::{TypeCache, refocus},
        remote::Offer,
        word::Word,
    },
    allowance::{Allowance, Work},
};

const MALFORMED: Halt = Halt::failed("a primop's argument is malformed or too large");

/// One primop call whose CALL has been paid for.
struct Request<'a> {
    primop: Primop,
    offer: Offer,
    /// The canonical binary of the tuple (number, arguments…).
    tuple: &'a [u8],
    signature: &'a Signature,
    vm: VmVersion,
}

impl Frame<'_> {
    /// A CALL to address 0 without coins, on operands that need not be on the stack. Gives its result.
    ///
    /// The frame must not [ignore calls](Self::ignores_calls). The growth of memory may be owed before and after. The
    /// stack and the arena's words stay as they are, so that native code can keep them in registers.
    ///
    /// # Errors
    /// If the frame ends.
    #[inline(always)]
    pub fn call_directly(&mut self, offered: Word, arguments: Word, rest: [Word; 2]) -> Result<Word, Halt> {
        self.machine.pay_for_memory()?;
        match self.get_word_quickly(offered, arguments) {
            Some(result) => Ok(result),
            None => self.call_above_stack(offered, arguments, rest),
        }
    }

    /// Lays the operands out in the stack's scratch space, and calls.
    #[inline(never)]
    fn call_above_stack(
        &mut self,
        offered: Word,
        arguments: Word,
        [type_hash, protection]: [Word; 2],
    ) -> Result<Word, Halt> {
        let operands = [Word::ZERO, protection, type_hash, arguments, Word::ZERO, Word::ZERO, offered];
        let (height, room) = (self.machine.height, self.machine.room);
        self.machine.stack[room..room + operands.len()].copy_from_slice(&operands);
        self.machine.height = room + operands.len();
        let done = self.call();
        self.machine.height = height;
        done?;
        self.machine.pay_for_memory().map(|()| self.machine.stack[room])
    }

    /// Runs the primop `number` on the tuple at `arguments`, with CALL's operands still on the stack.
    pub(crate) fn call_primop(&mut self, number: Word, arguments: Word) -> Result<(), Halt> {
        let primop = number.index().and_then(|number| Primop::from_number(number as u64));
        let Some(primop) = primop.filter(|primop| primop.is_known_to(self.vm())) else {
            self.offer(2)?;
            return Err(Halt::failed("there is no such primop"));
        };
        if let Some(done) = self.call_map_primop(primop, arguments.cell()) {
            return done;
        }
        let done = self.call_typed_primop(primop, arguments);
        self.allowance.spend(Work::OfHost(self.host.take_unpriced_work())).ok_or(Halt::PAST_LIMIT).and(done)
    }

    /// Runs a primop whose tuple is converted as a whole.
    #[inline]
    fn call_typed_primop(&mut self, primop: Primop, arguments: Word) -> Result<(), Halt> {
        match primop {
            Primop::Create | Primop::Clone => return self.protecting(|frame| frame.create_contract(primop, arguments)),
            Primop::OracleRegister | Primop::OracleExtend => {}
            _ if primop.family() == PrimopFamily::Oracle && !self.vm().is_stock() => {
                self.pay_for_formats(arguments.cell() + 1)?
            }
            _ => {}
        }
        let signature = self.primop_signature(primop, arguments.cell())?;
        if primop.needs_type_hash() {
            let hash = function_hash(&[primop.number() as u8], &signature.arguments, &signature.result);
            if hash != self.machine.arena.value(self.machine.peek(4)).to_be_bytes() {
                return Err(Halt::Error(
                    Error::RefusedByChain,
                    "the oracle or name has other types than the contract expects",
                ));
            }
        }
        let mut tuple = self.buffer();
        let request = self.request(primop, &signature, arguments, &mut tuple)?;
        if primop.base_gas() > request.offer.cap {
            return Err(Halt::OUT_OF_GAS);
        }
        match primop.family() {
            _ if !primop.since().is_stock() => self.vm128_primop(&request),
            _ if primop == Primop::MapEmpty => self.map_empty(&request),
            PrimopFamily::Crypto => self.crypto_primop(&request),
            _ => self.chain_primop(&request),
        }?;
        self.buffers.push(tuple);
        Ok(())
    }

    /// Pays for the CALL, converts its tuple into `tuple`, and checks that the primop may run here.
    #[inline]
    fn request<'r>(
        &mut self,
        primop: Primop,
        signature: &'r Signature,
        arguments: Word,
        tuple: &'r mut Vec<u8>,
    ) -> Result<Request<'r>, Halt> {
        let offer = self.offer_tuple(signature.tuple.root(), arguments, tuple)?;
        if self.env.auth_tx_hash.is_some() && !primop.allowed_in_auth() {
            return Err(Halt::Error(Error::RefusedByChain, "an authentication cannot touch the chain"));
        }
        if primop.since() > self.vm() {
            return Err(Halt::failed("this VM version does not have the primop"));
        }
        Ok(Request { primop, offer, tuple, signature, vm: self.vm() })
    }

    /// Charges what a successful primop spent. The stock VMs do not test a local primop's extra gas against the cap,
    /// and crash later (`quirk/primop-overspend-abort`).
    #[inline]
    fn spend(&mut self, offer: Offer, spent: u64) -> Result<(), Halt> {
        if spent > offer.cap {
            return Err(Halt::Abort("a primop cost more gas than it was offered"));
        }
        self.machine.charge(spent)
    }

    /// The limit in bytes on a heap-to-heap conversion in a local primop. VM 1 forgets to turn words into bytes
    /// (`quirk/vm1-limit-bytes`).
    #[inline]
    fn copy_limit(&self, gas: u64) -> Bound {
        Bound::priced(gas::size_limit(gas) as usize * if self.vm() == VmVersion::Vm1 { 1 } else { 32 })
    }

    /// Places `None` or `Some(word)` in memory as a local primop's result, and pushes its address.
    #[inline]
    fn push_optional_word(&mut self, word: Option<U256>) -> Result<(), Halt> {
        let words = 1 + usize::from(word.is_some());
        // The limit matters only when the gas is nearly gone, and is slow to work out.
        if self.machine.gas < 1000 && 32 * words > self.copy_limit(self.machine.gas_left()).of_reference() {
            return Err(Halt::OUT_OF_GAS);
        }
        let word = word.map(|word| self.machine.arena.word(word));
        self.push_option(word);
        Ok(())
    }

    /// Places `None`, or `Some` of the value with this word, in memory, and pushes its address.
    #[inline]
    pub(crate) fn push_option(&mut self, word: Option<Word>) {
        let address = self.machine.place_option(word);
        self.machine.push(address);
    }
}

/// Readers of the arguments, counted from 0. The tuple is canonical, so a reader of the right type cannot fail.
impl<'a> Request<'a> {
    const fn slot(index: usize) -> usize {
        64 + 32 * index
    }

    fn bytes32(&self, index: usize) -> [u8; 32] {
        binary::word_at(self.tuple, Self::slot(index)).copied().unwrap_or_default()
    }

    fn word(&self, index: usize) -> U256 {
        U256::from_be_bytes(self.bytes32(index))
    }

    fn pointer(&self, index: usize) -> usize {
        self.word(index).as_usize()
    }

    /// The first `N` bytes of a tuple of words, or of a variant.
    fn flat<const N: usize>(&self, index: usize) -> [u8; N] {
        self.tuple.get(self.pointer(index)..).and_then(<[u8]>::first_chunk).copied().unwrap_or([0; N])
    }

    fn string(&self, index: usize) -> &'a [u8] {
        binary::string_at(self.tuple, self.pointer(index)).unwrap_or_default()
    }

    fn ttl(&self, index: usize) -> Ttl {
        let variant = self.flat::<64>(index);
        let blocks = U256::from_be_bytes(variant.as_chunks().0[1]);
        if variant[31] == 0 { Ttl::Relative(blocks) } else { Ttl::Absolute(blocks) }
    }

    fn typerep(&self, index: usize, types: &mut TypeCache) -> Result<TypeRep, Halt> {
        types.operand(self.tuple, Self::slot(index), self.vm).ok_or(MALFORMED)
    }

    /// The argument, parsed and encoded again as a binary of its own.
    fn canonical(&self, index: usize, ty: &TypeRep, allowance: &Allowance) -> Result<Vec<u8>, Halt> {
        let binary = refocus(self.tuple, Self::slot(index)).ok_or(MALFORMED)?;
        allowance.canonical(ty.root(), &binary, self.vm).ok_or(MALFORMED)
    }
}
