//! `export`: an imported chain as a block stream.

use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};

use aevm_chain::blockchain::Blockchain;
use aevm_devkit::text::{grouped, parse_whole};
use aevm_devkit::{Engine, Error, import, output};
use clap::Args;
use flate2::Compression;
use flate2::write::GzEncoder;

use super::Ending;
use crate::Verdict;
use crate::console::{Console, FAINT, progress, with_progress};
use crate::flags::StateFlag;

/// Write an imported chain as a stream that `aevm import` reads
#[derive(Args)]
#[command(after_help = "\
Examples:
  aevm export chain.blocks.gz --state ./chain
  aevm export - --state ./chain --until 1000 > start.blocks")]
pub(crate) struct Export {
    /// Where to write it, gzipped if the name ends in .gz; - for standard output
    file: PathBuf,

    /// End with the generation at this height
    #[arg(long, value_name = "HEIGHT", value_parser = parse_whole::<u64>)]
    until: Option<u64>,

    #[command(flatten)]
    state: StateFlag,
}

impl Export {
    pub(super) fn execute(self, console: &mut Console) -> Ending {
        let chain = with_progress("opening", || import::read(&self.state.folder(), Engine::default()))?;
        if self.file != Path::new("-") {
            let count = output::replace(&self.file, &[], |file| self.write(&chain, file, &self.file))?;
            console.line(format_args!("{FAINT}blocks:{FAINT:#} {}", grouped(count)));
        } else if io::stdout().is_terminal() {
            return Err(Error::Input("the stream is not text; send it to a file or a pipe".into()));
        } else {
            match self.write(&chain, &mut io::stdout().lock(), Path::new("standard output")) {
                Err(Error::Io { error, .. }) if error.kind() == io::ErrorKind::BrokenPipe => {}
                written => _ = written?,
            }
        }
        Ok(Verdict::Done)
    }

    fn write(&self, chain: &Blockchain, out: &mut dyn Write, name: &Path) -> Result<u64, Error> {
        let shown = progress("exporting, at height", None);
        shown.set_length(chain.top().header.height().min(self.until.unwrap_or(u64::MAX)));
        let export =
            |out: &mut dyn Write| import::export(chain, self.until, (out, name), |height| shown.set_position(height));
        let mut out = BufWriter::new(out);
        let count = if self.file.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("gz")) {
            let mut packed = GzEncoder::new(&mut out, Compression::fast());
            let count = export(&mut packed)?;
            packed.finish().map_err(Error::io("write", name))?;
            count
        } else {
            export(&mut out)?
        };
        out.flush().map(|()| count).map_err(Error::io("write", name))
    }
}
