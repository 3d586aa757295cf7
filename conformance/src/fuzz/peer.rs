//! A child process that answers each line with a line, and that may die, stall or babble.

use std::{
    io::{self, BufRead, BufReader, Read, Write},
    process::{Child, Command, Stdio},
    sync::mpsc::{self, Receiver, RecvTimeoutError, Sender},
    thread,
    time::Duration,
};

/// The longest answer that is read.
const MAX_LINE_BYTES: u64 = 64 << 20;

/// Starts its process when first asked, and again after each failure.
pub(crate) struct Peer {
    command: Command,
    running: Option<Running>,
}

struct Running {
    child: Child,
    questions: Sender<String>,
    answers: Receiver<Vec<u8>>,
}

impl Peer {
    pub(crate) fn new(mut command: Command) -> Self {
        command.stdin(Stdio::piped()).stdout(Stdio::piped());
        Self { command, running: None }
    }

    /// The answer to `line`, as `parse` reads it, or what the process did instead, as a phrase without a subject.
    pub(crate) fn ask<T>(
        &mut self,
        line: String,
        patience: Duration,
        parse: impl FnOnce(&[u8]) -> serde_json::Result<T>,
    ) -> Result<T, String> {
        let mut running = match self.running.take() {
            Some(running) => running,
            None => Running::start(&mut self.command).map_err(|error| format!("could not be started: {error}"))?,
        };
        // If the process has gone, that shows below.
        let _ = running.questions.send(line + "\n");
        let answer = match running.answers.recv_timeout(patience) {
            Ok(answer) if answer.len() as u64 > MAX_LINE_BYTES => Err("printed a line of more than 64 MiB".to_owned()),
            Ok(answer) => parse(&answer).map_err(|error| {
                let start = String::from_utf8_lossy(&answer[..answer.len().min(80)]);
                format!("printed {:?}, which is no answer: {error}", start.trim_end())
            }),
            Err(RecvTimeoutError::Timeout) => Err(format!("gave no answer within {} s", patience.as_secs())),
            Err(RecvTimeoutError::Disconnected) => Err(running.ending()),
        }?;
        self.running = Some(running);
        Ok(answer)
    }
}

impl Running {
    fn start(command: &mut Command) -> io::Result<Self> {
        let mut child = command.spawn()?;
        let (mut input, output) = child.stdin.take().zip(child.stdout.take()).ok_or(io::ErrorKind::BrokenPipe)?;
        let ((questions, asked), (answered, answers)) = (mpsc::channel::<String>(), mpsc::channel());
        // Both writing and reading can block for ever, so another thread does them.
        let relay = move || {
            let mut output = BufReader::new(output);
            for question in asked {
                // A process that does not read may still have printed something worth showing.
                let (_, mut answer) = (input.write_all(question.as_bytes()), Vec::new());
                let read = output.by_ref().take(MAX_LINE_BYTES + 1).read_until(b'\n', &mut answer);
                if !matches!(read, Ok(1..)) || answered.send(answer).is_err() {
                    break;
                }
            }
        };
        let running = Self { child, questions, answers };
        thread::Builder::new().spawn(relay)?;
        Ok(running)
    }

    fn ending(&mut self) -> String {
        // The pipe closes a moment before the status is there.
        for _ in 0..200 {
            if let Ok(Some(status)) = self.child.try_wait() {
                return format!("ended without an answer ({status})");
            }
            thread::sleep(Duration::from_millis(5));
        }
        "closed its output without an answer".to_owned()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        // Both fail only if the process has already gone.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    #[test]
    fn a_process_that_stalls_is_given_up_on_and_started_again() {
        let mut command = Command::new("sh");
        command.args(["-c", r#"read -r line; [ "$line" = 1 ] && exec sleep 600; echo "$line""#]);
        let mut peer = Peer::new(command);
        let mut ask = |line: &str, seconds| {
            peer.ask(line.to_owned(), Duration::from_secs(seconds), |it| serde_json::from_slice(it))
        };
        assert_eq!(ask("1", 1), Err("gave no answer within 1 s".to_owned()));
        assert_eq!(ask("2", 600), Ok(2));
    }
}
