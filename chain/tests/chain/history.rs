//! Earlier versions and side branches, against a model that keeps every state whole.

use std::collections::BTreeMap;
use std::path::Path;

use aevm_chain::*;
use rand::seq::IteratorRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

type Entries = BTreeMap<(Tree, Vec<u8>), Vec<u8>>;

const CONTRACT: Address = [7; 32];

/// With so little memory, nodes are dropped and landmarks made all the time.
fn open(path: &Path) -> Chain {
    let mut options = DiskOptions::default();
    (options.sync, options.cache_bytes) = (false, 1 << 17);
    Chain::open_with(path, Engine::new(EngineKind::Interp), &options).unwrap()
}

fn entries(chain: &Chain) -> Entries {
    let mut entries = Entries::new();
    for tree in Tree::ALL {
        chain.scan(tree, &[], |key, value| entries.insert((tree, key.to_vec()), value.to_vec()).is_none()).unwrap();
    }
    entries
}

/// The roots of a state that has never had other entries.
fn roots_of(entries: &Entries) -> Roots {
    let mut chain = Chain::in_memory(Engine::new(EngineKind::Interp));
    entries.iter().for_each(|((tree, key), value)| chain.set_entry(*tree, key, Some(value)).unwrap().unwrap());
    chain.commit().unwrap()
}

/// Writes and deletes store entries and calls, and sometimes empties the calls.
fn change(chain: &mut Chain, entries: &mut Entries, call: &[u8], random: &mut ChaCha8Rng) {
    if random.random_ratio(1, 5) {
        chain.key_block(Protocol::Ceres, 1).unwrap();
        entries.retain(|(tree, _), _| *tree != Tree::Calls);
    }
    for _ in 0..random.random_range(0..12) {
        let number: u8 = random.random();
        let (tree, key, value) = match random.random_range(0..4) {
            0 => (Tree::Calls, vec![number; 64], call.to_vec()),
            _ => (Tree::Contracts, [&CONTRACT[..], &[16, number]].concat(), vec![random.random(); 70]),
        };
        let value = random.random_ratio(3, 4).then_some(value);
        chain.set_entry(tree, &key, value.as_deref()).unwrap().unwrap();
        match value {
            Some(value) => entries.insert((tree, key), value),
            None => entries.remove(&(tree, key)),
        };
    }
}

/// A serialized call object.
fn some_call() -> Vec<u8> {
    let mut call = Vec::new();
    let id = |kind: u8| [&[kind][..], &CONTRACT].concat();
    abi::rlp::put_list(&mut call, |out| {
        let fields: [&[u8]; 10] = [&[41], &[2], &id(1), &[1], &[1], &id(5), &[1], &[1], &[], &[0]];
        fields.iter().for_each(|field| abi::rlp::put_bytes(out, field));
        abi::rlp::put_list(out, |_| {});
    });
    call
}

#[derive(Clone, Default)]
struct Model {
    /// The parent and the entries of each version that can be reached.
    versions: BTreeMap<Version, (Option<Version>, Entries)>,
    head: Version,
    records: BTreeMap<Vec<u8>, Vec<u8>>,
}

impl Model {
    fn ancestry(&self, version: Version) -> Vec<Version> {
        let parent = |version: &Version| self.versions[version].0.filter(|parent| self.versions.contains_key(parent));
        std::iter::successors(Some(version), parent).collect()
    }

    /// Keeps the versions that `keep` wants and that are still connected to the head, and gives those it does not want.
    fn forget(&mut self, keep: impl Fn(&Version) -> bool) -> Vec<Version> {
        let gone = self.versions.extract_if(.., |version, _| !keep(version)).map(|(version, _)| version).collect();
        let (all, oldest) = (self.clone(), self.ancestry(self.head).pop());
        self.versions.retain(|&version, _| all.ancestry(version).pop() == oldest);
        gone
    }
}

fn wander(seed: u64, reach: u64, path: Option<&Path>) {
    let (mut random, call) = (ChaCha8Rng::seed_from_u64(seed), some_call());
    let mut chain = path.map_or_else(|| Chain::in_memory(Engine::new(EngineKind::Interp)), open);
    let history = if reach == u64::MAX { History::All } else { History::Last(reach) };
    chain.set_history(history);
    chain.flush().unwrap();
    let mut model = Model { versions: [Default::default()].into(), ..Model::default() };
    let (mut flushed, mut views) = (model.clone(), Vec::new());
    for _ in 0..250 {
        let target = *model.versions.keys().rev().take(random.random_range(1..40)).choose(&mut random).unwrap();
        let mut forgotten = Vec::new();
        match random.random_range(0..20) {
            0 => {
                chain.go_to(target).unwrap();
                model.head = target;
            }
            1 => {
                chain.roll_back(target).unwrap();
                let (left, kept) = (model.ancestry(model.head), model.ancestry(target));
                model.head = target;
                forgotten = model.forget(|version| kept.contains(version) || !left.contains(version));
            }
            2..5 => views.push((chain.at(target).unwrap(), model.versions[&target].1.clone())),
            5 if path.is_some() => {
                views.clear();
                drop(chain);
                (chain, model) = (open(path.unwrap()), flushed.clone());
            }
            6..8 => {
                let (key, value) = (vec![random.random_range(0..9)], vec![1; random.random_range(0..3)]);
                chain.set_record(&key, &value);
                model.records.insert(key, value);
                model.records.retain(|_, value| !value.is_empty());
            }
            choice => {
                let mut entries = model.versions[&model.head].1.clone();
                change(&mut chain, &mut entries, &call, &mut random);
                if choice == 8 {
                    assert_eq!(chain.commit().unwrap(), roots_of(&entries));
                } else {
                    chain.seal();
                }
                let parent = std::mem::replace(&mut model.head, chain.version());
                model.versions.entry(model.head).or_insert((Some(parent), entries));
                if choice < 13 {
                    chain.flush().unwrap();
                    let floor = model.head.depth().saturating_sub(reach);
                    forgotten = model.forget(|version| version.depth() >= floor);
                    flushed = model.clone();
                }
            }
        }
        assert_eq!((chain.version(), chain.history()), (model.head, history));
        assert!(entries(&chain) == model.versions[&model.head].1);
        let mut records = Vec::new();
        let collect = |key: &[u8], value: &[u8]| {
            records.push((key.to_vec(), value.to_vec()));
            true
        };
        chain.scan_records(&[], collect).unwrap();
        assert_eq!(records, Vec::from_iter(model.records.clone()));
        assert_eq!(chain.record(&[3]).unwrap().as_ref(), model.records.get(&[3][..]));
        for version in forgotten {
            assert!(matches!(chain.at(version), Err(StorageError::Forgotten(_))));
            assert!(matches!(chain.go_to(version), Err(StorageError::Forgotten(_))));
        }
        // A view is read only after the chain has moved on.
        if views.len() > 1 {
            let (view, expected) = views.remove(0);
            assert_eq!((view.roots(), entries(&view) == expected), (roots_of(&expected), true));
        }
    }
}

#[test]
fn going_back_is_the_same_as_never_having_gone() {
    let folder = tempfile::tempdir().unwrap();
    for (seed, reach) in (0..).zip([0, 3, 25, 25, u64::MAX]) {
        wander(seed, reach, None);
        wander(seed, reach, Some(&folder.path().join(seed.to_string())));
    }
}

#[test]
fn settling_gives_the_roots_of_each_sealed_version() {
    let (mut chain, call) = (Chain::in_memory(Engine::new(EngineKind::Interp)), some_call());
    let (mut random, mut entries) = (ChaCha8Rng::seed_from_u64(1), Entries::new());
    let seal_one = |_| {
        change(&mut chain, &mut entries, &call, &mut random);
        chain.seal();
        roots_of(&entries)
    };
    let expected: Vec<Roots> = (0..100).map(seal_one).collect();
    assert_eq!(chain.roots(), Roots::default());
    assert_eq!(chain.settle().unwrap(), expected);
    assert_eq!(chain.settle().unwrap(), []);
}

#[test]
fn a_file_stops_growing_once_its_history_is_full() {
    let folder = tempfile::tempdir().unwrap();
    let (path, call) = (folder.path().join("state"), some_call());
    let (mut chain, mut random, mut entries) = (open(&path), ChaCha8Rng::seed_from_u64(2), Entries::new());
    chain.set_history(History::Last(40));
    let mut length_after = |versions| {
        for _ in 0..versions {
            change(&mut chain, &mut entries, &call, &mut random);
            chain.seal();
            if chain.wants_flush() {
                chain.flush().unwrap();
            }
        }
        path.metadata().unwrap().len()
    };
    let full = length_after(500);
    assert!(length_after(5000) <= 2 * full);
}
