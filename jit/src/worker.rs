//! The thread that compiles for every `tiered` engine of the process.

use std::{
    sync::{
        LazyLock,
        mpsc::{SyncSender, sync_channel},
    },
    thread,
};

type Job = Box<dyn FnOnce() + Send>;

/// Each waiting job keeps its contract alive, so the queue is short. A contract that finds it full asks again later.
const QUEUE_LENGTH: usize = 64;

/// Queues `job`. It is dropped unrun if the queue is full or no thread could be started.
pub(crate) fn submit(job: impl FnOnce() + Send + 'static) {
    static QUEUE: LazyLock<SyncSender<Job>> = LazyLock::new(|| {
        let (sender, jobs) = sync_channel::<Job>(QUEUE_LENGTH);
        let work = move || jobs.into_iter().for_each(|job| job());
        drop(thread::Builder::new().name("aevm-compiler".to_owned()).spawn(work));
        sender
    });
    drop(QUEUE.try_send(Box::new(job)));
}
