//! Making sure that what is tested is what would be deployed.
//!
//! A test includes a contract's file, and the two are compiled as one program. On its own, as `aevm deploy` reads it, that
//! file may lack something that the test brought along, and then be read as an older Sophia or not at all.

use std::path::Path;

use aevm_frontend::{Checked, Options};

use super::library::LIBRARY_NAME;
use crate::notes::first_error;
use crate::outline::Outline;
use crate::text::shown;
use crate::{Error, Input, Program};

/// Refuses a test whose contracts mean something else on their own. Gives a warning for each that does not compile then.
pub(super) fn check(test: &Program, includes: &[&Path], options: &Options) -> Result<Vec<String>, Error> {
    let Some(tested_as) = test.dialect() else { return Ok(Vec::new()) };
    let is_created = |name: &String| test.contracts()[1..].iter().any(|code| code.name == *name);
    let (mut accepted, mut rejected) = (Vec::<Checked>::new(), Vec::new());
    for &path in includes {
        let input = Input::read(path)?;
        let Input::Source { bytes, .. } = &input else { continue };
        let outline = Outline::of(bytes);
        if !outline.contracts.iter().any(is_created) {
            continue;
        }
        match input.check(options) {
            Ok(Some(alone)) if alone.dialect() != tested_as => {
                return Err(other_dialect(&input, path, &alone, test, options));
            }
            Ok(alone) => accepted.extend(alone),
            Err(Error::Rejected(why)) if outline.has_main_contract || outline.contracts.len() == 1 => {
                rejected.extend((!why.errors[0].message.contains(LIBRARY_NAME)).then_some((path, why)));
            }
            // A file of several contracts and no main one is a library.
            Err(Error::Rejected(_)) => {}
            Err(other) => return Err(other),
        }
    }
    let is_part_of_another =
        |path: &Path| accepted.iter().flat_map(|it| it.sources().files()).any(|file| Path::new(file.name()) == path);
    let warning = |(path, why): (&Path, Box<aevm_frontend::Rejection>)| {
        format!("{} compiles only inside its test, so it cannot be deployed: {}", shown(path), first_error(&why))
    };
    Ok(rejected.into_iter().filter(|(path, _)| !is_part_of_another(path)).map(warning).collect())
}

fn other_dialect(input: &Input, path: &Path, alone: &Checked, test: &Program, options: &Options) -> Error {
    let mut options = options.clone();
    options.dialect = test.dialect();
    let (tested_as, deployed_as) = (options.dialect.unwrap_or(alone.dialect()), alone.dialect());
    let cause = match input.check(&options) {
        Err(Error::Rejected(why)) => format!("on its own Sophia {tested_as} refuses it: {}", first_error(&why)),
        _ => format!("the test is not valid Sophia {deployed_as}; mend it, or name one dialect in aevm.toml"),
    };
    Error::Refused(format!(
        "{} is tested as Sophia {tested_as}, but would be deployed as Sophia {deployed_as}, because {cause}",
        path.display()
    ))
}
