//! Where each instruction comes from.

use std::sync::Arc;

use crate::source::Span;
use crate::typed::{index_type, indexed_by};

index_type! {
    /// An [`Origin`].
    Site;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Origin {
    /// `None` in code that the compiler supplies.
    pub(crate) span: Option<Span>,
    /// The function that it was written in, by its place in [`Sites::names`].
    pub(crate) function: u32,
    /// The call that this function was inlined at.
    pub(crate) caller: Option<Site>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Sites {
    origins: Vec<Origin>,
    names: Vec<Arc<str>>,
}

indexed_by!(Sites { Site => origins: Origin, });

impl Sites {
    /// The site of a function's definition.
    pub(crate) fn function(&mut self, name: impl Into<Arc<str>>, span: Option<Span>) -> Site {
        self.names.push(name.into());
        self.add(Origin { span, function: self.names.len() as u32 - 1, caller: None })
    }

    /// Another place in the function that `site` is in.
    pub(crate) fn beside(&mut self, site: Site, span: Span) -> Site {
        self.add(Origin { span: Some(span), ..self[site] })
    }

    pub(crate) fn add(&mut self, origin: Origin) -> Site {
        self.origins.push(origin);
        Site(self.origins.len() as u32 - 1)
    }

    /// The name of the function that a site is in.
    pub(crate) fn name(&self, site: Site) -> &str {
        &self.names[self[site].function as usize]
    }
}
