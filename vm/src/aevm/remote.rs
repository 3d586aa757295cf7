//! CALL: the charges that all calls share, and calls to other contracts.

use aevm_abi::{Address, TypeRef, U256, gas, walk::with_room};
use smallvec::SmallVec;

use crate::{
    Call, Deployed, Error, Status,
    aevm::{
        frame::{Frame, run_frame, size_limit},
        halt::Halt,
        vm128::Failure,
        word::Word,
    },
    limits::{Limit, MAX_MAP_BYTES, MAX_WAITING_BYTES},
};

/// With this many callers, a stock CALL does nothing (`quirk/depth-limit`). VM 128 lets this many contracts run.
const MAX_CALLERS: usize = 1024;

/// How a CALL divides the gas, and what it sends.
#[derive(Clone, Copy)]
pub(crate) struct Offer {
    /// The most that the callee or primop can spend.
    pub(crate) cap: u64,
    /// The gas that limits a local primop's conversions: what the caller holds back (`quirk/limit-from-kept`), but on
    /// VM 128 the cap.
    pub(crate) for_conversions: u64,
    /// Whether the gas operand was anything but all the gas (`quirk/call-limited`).
    pub(crate) limited: bool,
    pub(crate) value: U256,
}

/// The price of a CALL without coins, whose tuple makes a binary of `words`.
#[inline(always)]
pub(crate) fn call_price(words: usize, stock: bool) -> u64 {
    // The stock VMs charge the arguments twice (`quirk/call-args-twice`).
    (gas::memory(words as u64) << u32::from(stock)) + gas::CALL
}

impl Frame<'_> {
    /// Whether a CALL does nothing here but push 0.
    #[inline]
    pub fn ignores_calls(&self) -> bool {
        self.call.callers.len() >= MAX_CALLERS && self.vm().is_stock()
    }

    pub(crate) fn call(&mut self) -> Result<(), Halt> {
        self.start_call()?;
        if self.maps.made_bytes() > MAX_MAP_BYTES {
            return Err(Halt::Outgrown(Limit::Maps));
        }
        Ok(())
    }

    #[inline]
    fn start_call(&mut self) -> Result<(), Halt> {
        if !self.vm().is_stock() {
            self.check_operands()?;
        } else if self.ignores_calls() {
            self.machine.push(Word::ZERO);
            return Ok(());
        }
        let machine = &mut *self.machine;
        if machine.height < 5 {
            return Err(Halt::Abort("CALL with fewer than five stack items"));
        }
        let (to, arguments) = (machine.peek(1), machine.peek(3));
        if !machine.arena.value(arguments).as_u8().is_multiple_of(32) {
            return Err(Halt::failed("the call's arguments are not aligned"));
        }
        let selector = machine.memory.get(arguments.cell());
        // On VM 128 a function's hash, which no primop's number is near, calls the contract that address 0 lacks.
        if to == Word::ZERO && (selector.is_small() || self.call.contract.vm().is_stock()) {
            return self.call_primop(selector, arguments);
        }
        let [address, hash] = [to, selector].map(|word| machine.arena.value(word).to_be_bytes());
        self.protecting(|frame| frame.call_contract(address, &hash, arguments))
    }

    /// Converts the tuple at `arguments` into `out`, and goes on as [`Self::offer`].
    pub(crate) fn offer_tuple(&mut self, ty: TypeRef<'_>, arguments: Word, out: &mut Vec<u8>) -> Result<Offer, Halt> {
        let limit = size_limit(self.machine.gas_left());
        self.encode(ty, arguments, limit, out)
            .ok_or(Halt::failed("the call's arguments are malformed or too large"))?;
        self.offer(out.len() / 32)
    }

    /// Charges for a call whose tuple makes a binary of `words`, divides the gas, and pops the operands.
    #[inline]
    pub(crate) fn offer(&mut self, words: usize) -> Result<Offer, Halt> {
        let (stock, machine) = (self.vm().is_stock(), &mut *self.machine);
        let (offered, value) = (machine.peek(0), machine.arena.value(machine.peek(2)));
        let limited = offered != Word::small(machine.gas);
        machine.charge(call_price(words, stock) + if value == 0 { 0 } else { gas::CALL_VALUE })?;
        let left = machine.gas_left();
        let cap = gas::call_cap(left).min(offered.index().map_or(u64::MAX, |gas| gas as u64));
        machine.height = machine.height.checked_sub(7).ok_or(Halt::UNDERFLOW)?;
        if value != 0 && value > self.host.balance(&self.call.address) {
            return Err(Halt::Error(Error::InsufficientFunds, "the contract has fewer coins than it sends"));
        }
        Ok(Offer { cap, for_conversions: if stock { left - cap } else { cap }, limited, value })
    }

    /// What stands at `address`. Loading a contract has no price, however large it is.
    pub(crate) fn deployed(&mut self, address: &Address) -> Result<Deployed, Halt> {
        let deployed = self.host.contract(address, &self.call.address);
        if let Deployed::Aevm { contract, .. } = &deployed {
            self.allowance.load(address, contract).ok_or(Halt::PAST_LIMIT)?;
        }
        Ok(deployed)
    }

    fn call_contract(&mut self, address: Address, hash: &[u8; 32], arguments: Word) -> Result<(), Failure> {
        let cannot_start = |error, why| Failure::Callee(Halt::Error(error, why));
        if self.env.auth_tx_hash.is_some() {
            return Err(cannot_start(Error::RefusedByChain, "an authentication cannot call other contracts"));
        }
        let (contract, creator) = match self.deployed(&address)? {
            Deployed::Aevm { contract, creator } if contract.vm() <= self.vm() => (contract, creator),
            Deployed::Missing => {
                return Err(cannot_start(Error::UnknownContract, "there is no contract at the called address"));
            }
            Deployed::Aevm { .. } | Deployed::Foreign => {
                return Err(cannot_start(Error::UnknownContract, "the callee runs on a newer VM"));
            }
        };
        let (stock, callee_vm) = (self.vm().is_stock(), contract.vm());
        let error = if stock { Error::OutOfGas } else { Error::UnknownFunction };
        let signature = contract.function(hash).and_then(|function| {
            function.signature(callee_vm, self.allowance).filter(|types| stock || function.has_true_hash(types))
        });
        let signature = signature.ok_or(cannot_start(error, "the callee has no function of this name and type"))?;
        let mut data = self.buffer();
        let offer = self.offer_tuple(signature.calldata.root(), arguments, &mut data)?;
        self.host.begin_call(&self.call.address, &address, offer.value);
        let call = Call {
            contract: &contract,
            address,
            creator,
            value: offer.value,
            gas: offer.cap,
            data: &data,
            init: false,
            ..*self.call
        };
        let result = self.run_callee(call, offer);
        self.host.end_call();
        self.buffers.push(data);
        let pushed = self.push_binary(signature.result.root(), &result.map_err(Failure::Callee)?);
        pushed.ok_or(Failure::Callee(Halt::failed("the callee returned no value")))
    }

    /// Runs `call` as a callee of this frame, charges for it, and gives its result if it ends well.
    pub(crate) fn run_callee(&mut self, call: Call<'_>, offer: Offer) -> Result<Vec<u8>, Halt> {
        let (stock, callee_vm) = (self.vm().is_stock(), call.contract.vm());
        if !stock && self.call.callers.len() + 1 >= MAX_CALLERS {
            return Err(Halt::failed("too many contracts are running"));
        }
        let callers: SmallVec<[Address; 4]> = self.call.callers.iter().copied().chain([self.call.address]).collect();
        // A stock callee is not told the gas price (`quirk/callee-env`).
        let gas_price = if callee_vm.is_stock() { U256::ZERO } else { call.gas_price };
        let call = Call { caller: self.call.address, callers: &callers, gas_price, ..call };
        if !stock && let Some(done) = self.tracer.as_mut().and_then(|tracer| tracer.run_instead(&call)) {
            (self.height, self.timestamp) = (done.height, done.timestamp);
            return self.take_over(done.outcome, self.vm(), offer);
        }
        let waiting_before = self.allowance.waiting_bytes.get();
        let waiting = waiting_before + 32 * self.machine.memory.len + self.maps.made_bytes();
        if waiting > MAX_WAITING_BYTES {
            self.allowance.pass(Limit::WaitingFrames);
            return Err(Halt::PAST_LIMIT);
        }
        self.allowance.waiting_bytes.set(waiting);
        let tracer = self.tracer.as_deref_mut().map(|tracer| tracer as _);
        let (outcome, halt) = with_room(|| run_frame(self.host, self.tier, self.env, &call, tracer, self.allowance));
        self.allowance.waiting_bytes.set(waiting_before);
        self.native_gas += outcome.native_gas;
        if !stock {
            return self.take_over(outcome, callee_vm, offer);
        }
        self.machine.gas -= outcome.gas_used as i64;
        let error = match outcome.status {
            Status::Ok => return Ok(outcome.output),
            Status::Revert => {
                self.output = outcome.output;
                return Err(Halt::Revert);
            }
            // Even after a limited call (`quirk/save-gas-nested`).
            Status::Abort if halt == Halt::SaveShortOfGas => return Err(Halt::failed("the callee ran out of gas")),
            Status::Abort => return Err(Halt::Abort("the callee aborted")),
            // `quirk/callee-error-renamed`
            Status::Error(Error::Arithmetic | Error::IllegalInstruction(_)) => Error::Unknown,
            Status::Error(error) => error,
        };
        Err(match (offer.limited, outcome.gas_used == offer.cap) {
            (true, _) => Halt::CalleeError(error),
            (false, true) => Halt::Error(error, "the callee failed"),
            (false, false) => Halt::Abort("the callee of an unlimited call failed with gas left"),
        })
    }
}
