//! How long the compiler takes on a large contract, and how that grows with its size.

use std::{
    fmt::Write,
    time::{Duration, Instant},
};

use aevm_frontend::{Dialect, NoFiles, Options, check, compile};

/// Exported by each [`part`].
const ENTRYPOINTS_PER_PART: usize = 4;

/// A contract of about this many lines, and its number of parts. Every function is reachable.
fn contract(lines: usize) -> (String, usize) {
    let mut source = String::from(
        "include \"List.aes\"\n\
         contract Ledger =\n  \
           record state = { owner : address, balances : map(address * int, int), total : int }\n  \
           datatype event = Moved(indexed address, indexed int, string)\n  \
           entrypoint init() = { owner = Call.caller, balances = {}, total = 0 }\n",
    );
    let parts = lines / part(0).lines().count();
    for number in 0..parts {
        _ = write!(source, "{}", part(number));
    }
    (source, parts)
}

/// Types, pattern matches, state updates, closures and polymorphism, in about the mix that real contracts have.
fn part(n: usize) -> String {
    format!(
        r#"
  // Market {n}: orders, fees and payouts.
  record order{n} = {{ maker{n} : address, amount{n} : int, memo{n} : string }}
  datatype step{n} = Open{n}(order{n}) | Fill{n}(int, int) | Cancel{n}

  function fee{n}(amount : int) : int =
    if(amount < 100) 1
    elif(amount < 10000) amount / 100
    else amount / 200 + {n}

  function or_else{n}(fallback, maybe) =
    switch(maybe)
      None        => fallback
      Some(value) => value

  function worth{n}(step : step{n}) : int =
    switch(step)
      Open{n}(order)         => order.amount{n} - fee{n}(order.amount{n})
      Fill{n}(0, _)          => 0
      Fill{n}(amount, price) => amount * price
      Cancel{n}              => -1

  entrypoint balance{n}(who : address) : int =
    or_else{n}(0, Map.lookup((who, {n}), state.balances))

  entrypoint total{n}(steps : list(step{n})) : int =
    List.foldl((sum, step) => sum + worth{n}(step), 0, steps)

  entrypoint quote{n}(amount : int, memo : string) : order{n} =
    require(amount > 0, "the amount must be positive")
    {{ maker{n} = Call.caller, amount{n} = amount + fee{n}(amount), memo{n} = memo }}

  stateful entrypoint pay{n}(to : address, amount : int) =
    let from = Call.caller
    let charge = amount + fee{n}(amount)
    require(balance{n}(from) >= charge, "not enough")
    put(state{{ balances[(from, {n})] @ old = old - charge }})
    put(state{{ balances[(to, {n}) = 0] @ old = old + amount, total @ sum = sum + 1 }})
    Chain.event(Moved(to, amount, "pay"))
"#
    )
}

fn best_of(runs: usize, mut work: impl FnMut()) -> Duration {
    let timed = |_| {
        let start = Instant::now();
        work();
        start.elapsed()
    };
    (0..runs).map(timed).min().unwrap_or_default()
}

fn main() {
    println!(
        "{:>8} {:>7} {:>7} {:>10} {:>10} {:>9} {:>7}",
        "dialect", "lines", "KB", "check", "compile", "per line", "growth"
    );
    for dialect in [None, Some(Dialect::V4)] {
        let mut options = Options::default();
        options.dialect = dialect;
        let mut previous: Option<Duration> = None;
        for (lines, runs) in [(500, 20), (5_000, 10), (50_000, 3)] {
            let (source, parts) = contract(lines);
            let checking = best_of(runs, || {
                let checked = check("ledger.aes", source.as_bytes(), &NoFiles, &options).expect("it is well-typed");
                assert!(checked.warnings().is_empty(), "all of it should be used");
            });
            let compiling = best_of(runs, || {
                let compiled = compile("ledger.aes", source.as_bytes(), &NoFiles, &options).expect("it compiles");
                assert_eq!(compiled.artifact.container.functions.len(), parts * ENTRYPOINTS_PER_PART + 1);
            });
            let lines = source.lines().count();
            let growth = previous
                .replace(compiling)
                .map_or(String::new(), |less| format!("{:.1}x", compiling.div_duration_f64(less)));
            let name = dialect.map_or("detected".to_owned(), |dialect| dialect.to_string());
            let (size, per_line) = (source.len() / 1000, compiling / lines as u32);
            println!(
                "{name:>8} {lines:>7} {size:>7} {checking:>10.1?} {compiling:>10.1?} {per_line:>9.1?} {growth:>7}"
            );
        }
    }
}
