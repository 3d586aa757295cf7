use aevm_devkit::scenario::{Answer, Step};

pub(super) fn reason(_: &Step, _: &Answer) -> Option<()> { None }
