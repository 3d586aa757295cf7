//! Contracts that create contracts.

use std::borrow::Cow;

use aevm_abi::{Primop, TypeRep, U256, VmVersion, binary, gas};

use super::{MALFORMED, Request};
use crate::{
    Call, Deployed, Error,
    aevm::{
        convert::Direction,
        frame::{Frame, binary_price, size_limit},
        halt::Halt,
        remote::Offer,
        vm128::{Failure, price},
        word::Word,
    },
};

impl Frame<'_> {
    /// Create or clone, with CALL's operands still on the stack.
    pub(in crate::aevm::primops) fn create_contract(&mut self, primop: Primop, arguments: Word) -> Result<(), Failure> {
        let (signature, mut tuple) = (self.primop_signature(primop, arguments.cell())?, Vec::new());
        let request = self.request(primop, &signature, arguments, &mut tuple)?;
        // The offer is for `init` alone, so the rest is paid from the frame's own gas.
        self.machine.charge(primop.base_gas())?;
        let code = self.code_to_create(&request)?;
        self.machine.charge(price::storing(code.len()))?;
        let refused = |why| Failure::Callee(Halt::Error(Error::RefusedByChain, why));
        let contract = self.host.prepare_code(&code).ok_or(refused("the code is not a contract container"))?;

        let ty = request.typerep(1, self.types)?;
        let init = contract.init().filter(|init| init.info.arg_type == ty.encode());
        let init = init.ok_or(Failure::Callee(Halt::Error(Error::UnknownFunction, "init takes other arguments")))?;
        let data = self.init_calldata(&init.hash, &ty, request.word(2))?;
        self.machine.charge(binary_price(&data) + price::storing(data.len()))?;

        let (creator, value) = (self.call.address, request.offer.value);
        let address = self.host.begin_create(&creator, &code, &data, value).map_err(|it| Failure::Callee(it.into()))?;
        let offer = Offer { cap: request.offer.cap.min(gas::call_cap(self.machine.gas_left())), ..request.offer };
        let call = Call {
            contract: &contract,
            address,
            creator,
            value: U256::ZERO,
            gas: offer.cap,
            data: &data,
            init: true,
            ..*self.call
        };
        self.run_callee(call, offer).map_err(Failure::Callee)?;
        self.host.finish_create(&creator, &code, &address);
        self.machine.push_value(U256::from_be_bytes(address));
        Ok(())
    }

    fn code_to_create<'r>(&mut self, request: &Request<'r>) -> Result<Cow<'r, [u8]>, Failure> {
        if request.primop == Primop::Create {
            return Ok(Cow::Borrowed(request.string(0)));
        }
        let (original, asker) = (request.bytes32(0), &self.call.address);
        let code = match self.deployed(&original)? {
            Deployed::Aevm { contract, .. } if contract.vm() == VmVersion::Vm128 => {
                self.host.contract_code(&original, asker)
            }
            _ => None,
        };
        let missing = Halt::Error(Error::UnknownContract, "there is no VM 128 contract at the cloned address");
        code.map(Cow::Owned).ok_or(Failure::Callee(missing))
    }

    /// The binary of the pair of `hash` and the value in memory whose word is `arguments`.
    fn init_calldata(&mut self, hash: &[u8; 32], ty: &TypeRep, arguments: U256) -> Result<Vec<u8>, Halt> {
        let mut data = [binary::word(32), *hash, [0; 32]].concat();
        let arguments = self.machine.arena.word(arguments);
        let (mut converter, memory) = self.converter(Direction::Encode, size_limit(self.machine.gas_left()));
        let word = converter.write_body(ty.root(), memory, arguments, data.len(), &mut data);
        self.pay_meter()?;
        data[64..96].copy_from_slice(&word.ok_or(MALFORMED)?.to_be_bytes());
        Ok(data)
    }
}
