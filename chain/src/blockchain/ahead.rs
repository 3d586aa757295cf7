//! Preparing the items of a sequence on other threads, ahead of the one that takes them in order.

use std::collections::VecDeque;
use std::iter::Fuse;
use std::thread;

use parking_lot::{Condvar, Mutex, MutexGuard};

/// Shows `consume` what `prepare` makes of each item, in order. Items come with a weight, and no more is started while
/// those that wait weigh `most_weight`. The consuming thread prepares too whenever it would have to wait, so that no
/// thread rests while there is work.
pub(super) fn prepare_ahead<T, U: Send, R>(
    items: impl Iterator<Item = (usize, T)> + Send,
    most_weight: usize,
    helpers: usize,
    prepare: impl Fn(T) -> U + Sync,
    consume: impl FnOnce(&mut dyn Iterator<Item = U>) -> R,
) -> R {
    let line = Line { places: VecDeque::new(), taken: 0, weight: 0, is_complete: false, is_closed: false };
    let shared = Shared {
        items: Mutex::new(items.fuse()),
        line: Mutex::new(line),
        changed: Condvar::new(),
        most_weight,
        prepare,
    };
    thread::scope(|scope| {
        let _closing = Closing(&shared.line, &shared.changed, true);
        for helper in 0..helpers {
            // Without a helper the work is only slower.
            _ = thread::Builder::new().name(format!("aevm-ahead-{helper}")).spawn_scoped(scope, || shared.help());
        }
        consume(&mut std::iter::from_fn(|| shared.take()))
    })
}

struct Shared<I, U, P> {
    items: Mutex<Fuse<I>>,
    line: Mutex<Line<U>>,
    changed: Condvar,
    most_weight: usize,
    prepare: P,
}

struct Line<U> {
    /// The weight of each item that has been started, and its result once there is one.
    places: VecDeque<(usize, Option<U>)>,
    taken: usize,
    weight: usize,
    /// Whether all items have been started.
    is_complete: bool,
    /// Whether the consumer has left, or a helper has panicked.
    is_closed: bool,
}

/// Closes the line when it is dropped: always if it holds `true`, and else only in a panic.
struct Closing<'a, U>(&'a Mutex<Line<U>>, &'a Condvar, bool);

impl<U> Drop for Closing<'_, U> {
    fn drop(&mut self) {
        self.0.lock().is_closed |= self.2 || thread::panicking();
        self.1.notify_all();
    }
}

impl<T, U, I: Iterator<Item = (usize, T)>, P: Fn(T) -> U> Shared<I, U, P> {
    fn help(&self) {
        let _closing = Closing(&self.line, &self.changed, false);
        loop {
            let (items, mut line) = (self.items.lock(), self.line.lock());
            self.changed.wait_while(&mut line, |line| line.weight >= self.most_weight && !line.is_closed);
            if line.is_complete || line.is_closed {
                return;
            }
            drop(line);
            self.prepare_next(items);
        }
    }

    fn take(&self) -> Option<U> {
        let mut line = self.line.lock();
        while !(line.is_closed || line.is_complete && line.places.is_empty()) {
            if let Some((weight, prepared)) = line.places.pop_front_if(|(_, prepared)| prepared.is_some()) {
                (line.taken, line.weight) = (line.taken + 1, line.weight - weight);
                self.changed.notify_all();
                return prepared;
            }
            match self.items.try_lock().filter(|_| line.weight < self.most_weight && !line.is_complete) {
                Some(items) => MutexGuard::unlocked(&mut line, || self.prepare_next(items)),
                None => self.changed.wait(&mut line),
            }
        }
        None
    }

    fn prepare_next(&self, mut items: MutexGuard<'_, Fuse<I>>) {
        let next = items.next();
        let mut line = self.line.lock();
        drop(items);
        self.changed.notify_all();
        let Some((weight, item)) = next else { return line.is_complete = true };
        let number = line.taken + line.places.len();
        line.places.push_back((weight, None));
        line.weight += weight;
        let prepared = MutexGuard::unlocked(&mut line, || (self.prepare)(item));
        let place = number - line.taken;
        line.places[place].1 = Some(prepared);
        self.changed.notify_all();
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicUsize, Ordering};

    use super::*;

    #[test]
    fn results_keep_their_order_and_only_so_many_wait() {
        for helpers in [0, 1, 5] {
            let started = AtomicUsize::new(0);
            let items = (0..).map(|number: usize| (2, number)).inspect(|_| _ = started.fetch_add(1, Ordering::SeqCst));
            let square = |number| {
                (0..number % 3).for_each(|_| thread::yield_now());
                number * number
            };
            let taken = prepare_ahead(items, 20, helpers, square, |squares| {
                let check = |(number, square): &(usize, usize)| {
                    assert!(*square == number * number && started.load(Ordering::SeqCst) <= number + 11);
                };
                squares.take(300).enumerate().inspect(check).count()
            });
            assert_eq!(taken, 300);
            assert_eq!(prepare_ahead((0..50).map(|it| (1, it)), 7, helpers, |it| it, |all| all.sum::<u32>()), 1225);
        }
    }

    #[test]
    #[should_panic]
    fn a_panic_on_any_thread_ends_the_run() {
        prepare_ahead((0..).map(|it| (1, it)), 9, 2, |it: u32| assert_ne!(it, 30), |all| all.count());
    }
}
