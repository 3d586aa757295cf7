//! `@compiler` pragmas.

use std::cmp::Ordering;

use super::{Checker, error};
use crate::syntax::ast::{Decl, Pragma};

type Release = [u32; 3];

impl Checker<'_> {
    /// Reports the pragmas that rule the dialect out. Says whether they ask for an earlier release of it than its own.
    pub(super) fn pragmas(&mut self, decls: &[Decl]) -> bool {
        let pragmas: Vec<&Pragma> =
            decls.iter().filter_map(|decl| if let Decl::Pragma(pragma) = decl { Some(pragma) } else { None }).collect();
        let (own, releases) = (self.settings.dialect.release(), self.settings.dialect.releases());
        // The least release that meets every lower bound meets the upper ones too, if any release does.
        let least = pragmas.iter().map(|pragma| pragma.least()).fold(*releases.start(), Release::max);
        let is_met_earlier = releases.contains(&least) && pragmas.iter().all(|pragma| pragma.is_met_by(least));
        let mut unmet = pragmas.iter().filter(|pragma| !pragma.is_met_by(own)).peekable();
        if self.settings.any_release && is_met_earlier {
            return unmet.peek().is_some();
        }
        let [major, minor, patch] = own;
        let hint = match is_met_earlier {
            true => "it asks for an earlier release; with no dialect named, that release's dialect is taken",
            false => "`--sophia` selects another dialect",
        };
        for pragma in unmet {
            let message = format!("this pragma rules out Sophia {major}, which is compiler {major}.{minor}.{patch}");
            self.report(error(pragma.span, message).hint(hint));
        }
        false
    }
}

impl Pragma {
    fn is_met_by(&self, release: Release) -> bool {
        let part = |version: &[u32], index: usize| version.get(index).copied().unwrap_or(0);
        let order = (0..release.len().max(self.version.len()))
            .map(|index| part(&release, index).cmp(&part(&self.version, index)))
            .fold(Ordering::Equal, Ordering::then);
        (self.holds)(order)
    }

    /// No release below this one meets it.
    fn least(&self) -> Release {
        let [major, minor, patch] = std::array::from_fn(|index| self.version.get(index).copied().unwrap_or(0));
        match (self.holds)(Ordering::Less) {
            true => [0; 3],
            false if self.is_met_by([major, minor, patch]) => [major, minor, patch],
            false => [major, minor, patch.saturating_add(1)],
        }
    }
}
