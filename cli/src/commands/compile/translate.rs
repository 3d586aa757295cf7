//! The tasks of aesophia_cli that make no code: interfaces, calldata, results and values.

use aevm_devkit::text::{decode_bytes, encode_bytes, printable};
use aevm_devkit::{Error, Input, Options, codec};
use aevm_frontend::Interface;
use serde_json::json;

use super::classic::Backend;
use super::{Compile, Product, named};
use crate::console::Console;

impl Compile {
    /// `None` if no such task was asked for.
    pub(super) fn translate(
        &self,
        input: &Input,
        options: &Options,
        console: &mut Console,
    ) -> Result<Option<Product>, Error> {
        let classic = &self.classic;
        Ok(Some(if classic.create_json_aci || classic.create_stub_aci {
            let (aci, source) = input.aci(options)?;
            source.iter().try_for_each(|source| self.has_read(source, console))?;
            let stub = classic.create_stub_aci.then(|| named("interface", codec::render_aci(&aci)));
            stub.unwrap_or_else(|| (aci.clone(), aci.to_string()))
        } else if classic.create_calldata {
            let (function, args) = match &classic.calldata_fun {
                Some(name) => (name.clone(), codec::split_arguments(classic.calldata_args.as_deref().unwrap_or(""))),
                None => codec::split_call(classic.call.as_deref().unwrap_or(""))?,
            };
            let calldata = codec::encode_call(&self.interface(input, options, console)?, &function, &args)?;
            named("calldata", encode_bytes(&calldata))
        } else if let Some(data) = &classic.decode_calldata {
            let interface = self.interface(input, options, console)?;
            let (function, args) = codec::decode_call(&interface, &decode_bytes("the calldata", data)?)?;
            if let Some(other) = classic.calldata_fun.as_ref().filter(|&expected| *expected != function) {
                return Err(Error::Input(format!("the calldata is for `{function}`, not `{other}`")));
            }
            let call = self.literal(format!("{}({})", printable(&function), args.join(", ")), console).1;
            (json!({ "function": function, "args": args }), call)
        } else if let (Some(data), Some(function)) = (&classic.call_result, &classic.call_result_fun) {
            let (interface, data) = (self.interface(input, options, console)?, decode_bytes("the call result", data)?);
            self.literal(codec::decode_return(&interface, function, classic.call_result_type.into(), &data)?, console)
        } else if let (Some(data), Some(sophia_type)) = (&classic.decode_data, &classic.decode_type) {
            if classic.backend == Some(Backend::Fate) {
                return Err(Error::Input("--decode_data is for the AEVM; for FATE use --decode_value".into()));
            }
            self.literal(codec::decode_data(sophia_type, &decode_bytes("the data", data)?)?, console)
        } else if let Some(written) = &classic.value_type {
            if classic.backend == Some(Backend::Aevm) {
                return Err(Error::Input("--value_type is for FATE; for the AEVM use --decode_data".into()));
            }
            let ty = input.value_type(written, options)?;
            match (&classic.encode_value, classic.decode_value.as_deref().unwrap_or_default()) {
                (Some(literal), _) => named("data", encode_bytes(&codec::encode_fate_value(&ty, literal)?)),
                (None, data) => {
                    self.literal(codec::decode_fate_value(&ty, &decode_bytes("the value", data)?)?, console)
                }
            }
        } else {
            return Ok(None);
        }))
    }

    fn interface(&self, input: &Input, options: &Options, console: &mut Console) -> Result<Interface, Error> {
        let described = input.describe(self.contract.as_deref(), options)?;
        described.source.iter().try_for_each(|source| self.has_read(source, console))?;
        Ok(described.interface)
    }

    fn literal(&self, value: String, console: &Console) -> Product {
        (json!({ "value": value }), if self.out.is_some() { value } else { console.literals(value) })
    }
}
