//! Every oversized input gets its answer or its refusal: in a process with 2 GiB, on a thread with 2 MiB of stack.

mod blocks;
mod calls;
mod compiling;
mod source;

use std::{env, fs, process::Command, thread};

use cpu_time::ProcessTime;

/// Runs the calling test again in a process of its own, and there runs `test`. The cap on time only catches hangs;
/// `--release -- --nocapture` shows what each test takes.
fn capped(test: fn()) {
    const INSIDE: &str = "AEVM_TEST_IS_CAPPED";
    const TOOK: &str = "took ";
    if env::var_os(INSIDE).is_some() {
        thread::Builder::new().stack_size(2 << 20).spawn(test).unwrap().join().unwrap();
        let status = fs::read_to_string("/proc/self/status").unwrap();
        let peak: usize = status.split("VmHWM:").nth(1).unwrap().split_whitespace().next().unwrap().parse().unwrap();
        return println!("\n{TOOK}{:.1} s and {} MiB", ProcessTime::now().as_duration().as_secs_f64(), peak >> 10);
    }
    let name = thread::current().name().unwrap().to_owned();
    let mut shell = Command::new("sh");
    shell.args(["-c", r#"ulimit -v 2097152 && ulimit -t 120 && exec "$0" --exact "$1" --nocapture"#]);
    let output = shell.arg(env::current_exe().unwrap()).arg(&name).env(INSIDE, "1").output().unwrap();
    let said = String::from_utf8_lossy(&output.stdout) + String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success() && said.contains(" 1 passed"), "{}\n{said}", output.status);
    println!("{name} {}", said.lines().find(|line| line.starts_with(TOOK)).unwrap());
}
