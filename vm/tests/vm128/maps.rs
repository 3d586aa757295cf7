//! Maps in the store: reference counts, collection, and what they cost.

use std::collections::{BTreeMap, BTreeSet};

use aevm_abi::{Kind, binary};
use aevm_vm::testing::Store;
use rand::{Rng, SeedableRng, seq::IteratorRandom};
use rand_chacha::ChaCha8Rng;

use crate::support::*;

/// The model of a `map(word, list(itself))`: a plain tree.
#[derive(Clone, Default)]
struct Tree(BTreeMap<usize, Vec<Tree>>);

impl Tree {
    fn ty() -> TypeRep {
        TypeRep::map(TypeRep::word(), TypeRep::list(TypeRep::ancestor(1)))
    }

    fn value_type() -> TypeRep {
        let ty = Self::ty();
        let Kind::Map(_, value) = ty.kind() else { unreachable!("a tree is a map") };
        value.to_owned()
    }

    fn value(&self) -> Value {
        let entry = |(&key, trees): (&usize, &Vec<Self>)| {
            (number(key as u128), Value::List(trees.iter().map(Self::value).collect()))
        };
        Value::Map(self.0.iter().map(entry).collect())
    }

    fn size(&self) -> usize {
        1 + self.0.values().map(|trees| 1 + trees.iter().map(Self::size).sum::<usize>()).sum::<usize>()
    }

    fn with(&self, key: usize, trees: Vec<Self>) -> Self {
        Self(self.0.clone().into_iter().chain([(key, trees)]).collect())
    }
}

fn list(elements: impl IntoIterator<Item = Code, IntoIter: DoubleEndedIterator>) -> Code {
    elements.into_iter().rfold(push(U256::MAX), |tail, head| tuple([head, tail]))
}

fn put(map: Code, key: usize, trees: Vec<Code>) -> Code {
    primop(Primop::MapPut, [map, small(key), list(trees)])
}

/// The first tree under `key`.
fn child(map: Code, key: usize) -> Code {
    field(field(primop(Primop::MapGet, [map, small(key)]), 1), 0)
}

fn state_type() -> TypeRep {
    TypeRep::list(Tree::ty())
}

fn world_with(trees: &[Tree]) -> World {
    let mut world = World::default();
    world.init(MAIN, VmVersion::Vm128, &state_type(), Value::List(trees.iter().map(Tree::value).collect()));
    world
}

/// Runs statements whose arguments are a tree and the types K and V.
fn run(world: &mut World, body: &[Code], given: &Tree) -> Outcome {
    let types = [Tree::ty(), TypeRep::typerep(), TypeRep::typerep()];
    let function = Function::new(&types, &TypeRep::word(), &[body.concat(), finish(small(0))]);
    world.run(&function, &[given.value(), Value::TypeRep(TypeRep::word()), Value::TypeRep(Tree::value_type())])
}

fn ids_in(list: &[u8]) -> Vec<[u8; 32]> {
    let Ok(Value::List(ids)) = Value::decode(&TypeRep::list(TypeRep::word()), list) else { panic!("not a list") };
    ids.iter().map(|id| id.encode().try_into().unwrap()).collect()
}

/// Checks that the store has exactly what its state reaches, with the right counts and sizes. Gives the number of maps
/// that have been updated in place, and the number that are shared.
fn audit(store: &Store) -> (usize, usize) {
    let roots: BTreeSet<[u8; 32]> = ids_in(&store[&vec![0]]).into_iter().collect();
    let listed = store.get(&vec![3]).map_or(&[][..], |list| &list.as_chunks::<32>().0[1..]);
    assert!(roots.iter().eq(listed));
    let mut counts: BTreeMap<[u8; 32], usize> = roots.iter().map(|&id| (id, 1)).collect();
    let mut unvisited: Vec<[u8; 32]> = roots.into_iter().collect();
    let (mut reached, mut moved) = (BTreeSet::new(), 0);
    while let Some(id) = unvisited.pop() {
        let (info_key, info) = store.get_key_value(&id[..]).expect("a reachable map is stored");
        let entries: Vec<_> = store.iter().filter(|(key, _)| key.len() > 32 && key[..32] == info[..32]).collect();
        assert_eq!(binary::small_word_at(info, 64), Some(entries.len()));
        moved += usize::from(id != info[..32]);
        reached.insert(info_key);
        for (key, value) in entries {
            assert!(reached.insert(key), "two maps share an entry");
            for inner in ids_in(value) {
                assert!(inner < id);
                unvisited.extend((!counts.contains_key(&inner)).then_some(inner));
                *counts.entry(inner).or_default() += 1;
            }
        }
    }
    assert!(store.keys().filter(|key| key.len() > 1).eq(reached), "the store leaks");
    for (id, &count) in &counts {
        assert_eq!(binary::small_word_at(&store[&id[..]], 32), Some(count));
    }
    (moved, counts.values().filter(|&&count| count > 1).count())
}

/// A random call under construction: its statements, and the model of each register that they have set.
struct Script {
    body: Vec<Code>,
    registers: Vec<Tree>,
}

impl Script {
    const KEYS: usize = 4;

    fn define(&mut self, code: Code, model: Tree) -> usize {
        self.body.push(set_register(FIRST_FREE_REGISTER + self.registers.len(), code));
        self.registers.push(model);
        self.registers.len() - 1
    }

    fn code(index: usize) -> Code {
        register(FIRST_FREE_REGISTER + index)
    }

    fn put(&mut self, map: usize, key: usize, trees: &[usize]) -> usize {
        let model = self.registers[map].with(key, trees.iter().map(|&tree| self.registers[tree].clone()).collect());
        if model.size() > 60 {
            return map;
        }
        self.define(put(Self::code(map), key, trees.iter().copied().map(Self::code).collect()), model)
    }

    /// Changes `map`, or a map some levels inside it.
    fn change(&mut self, map: usize, random: &mut ChaCha8Rng) -> usize {
        let (mut model, key) = (self.registers[map].clone(), random.random_range(0..Self::KEYS));
        let inner = model.0.iter().filter_map(|(&key, trees)| Some((key, trees.first()?.clone()))).choose(random);
        match (random.random_range(0..10), inner) {
            (0..5, Some((key, inner))) => {
                let inner = self.define(child(Self::code(map), key), inner);
                let changed = self.change(inner, random);
                self.put(map, key, &[changed])
            }
            (5..7, _) => {
                model.0.remove(&key);
                self.define(primop(Primop::MapDelete, [Self::code(map), small(key)]), model)
            }
            _ => {
                let trees: Vec<usize> =
                    (0..random.random_range(0..3)).map(|_| random.random_range(0..self.registers.len())).collect();
                self.put(map, key, &trees)
            }
        }
    }
}

#[test]
fn random_histories_leave_exactly_the_reachable_maps() {
    let read = Function::new(&[], &state_type(), &[finish(state())]);
    let (mut moved, mut shared) = (0, 0);
    for seed in 0..60 {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        let given = Tree::default().with(0, vec![Tree::default().with(1, vec![Tree::default()])]).with(2, vec![]);
        let mut model = vec![given.clone(); seed as usize % 3];
        let mut world = world_with(&model);
        for _ in 0..30 {
            let mut script = Script { body: Vec::new(), registers: Vec::new() };
            let mut cell = state();
            let mut roots = Vec::new();
            for tree in &model {
                roots.push(script.define(field(cell.clone(), 0), tree.clone()));
                cell = field(cell, 1);
            }
            script.define(argument(0), given.clone());
            script.define(primop(Primop::MapEmpty, [argument(1), argument(2)]), Tree::default());
            for _ in 0..random.random_range(0..6) {
                let any = random.random_range(0..script.registers.len());
                match ((0..roots.len()).choose(random), random.random_range(0..10)) {
                    (Some(root), 0..6) => roots[root] = script.change(roots[root], random),
                    (Some(root), 6) => drop(roots.remove(root)),
                    (_, 7) if roots.len() < 4 => roots.push(any),
                    _ if roots.len() < 4 => roots.push(script.change(any, random)),
                    _ => {}
                }
            }
            script.body.push(put_state(list(roots.iter().copied().map(Script::code))));
            assert_eq!(run(&mut world, &script.body, &given).status, Status::Ok, "seed {seed}");
            model = roots.iter().map(|&root| script.registers[root].clone()).collect();
            assert_eq!(
                world.result(&read, &[]),
                Ok(Value::List(model.iter().map(Tree::value).collect())),
                "seed {seed}"
            );
            let found = audit(&world.host.stores[&MAIN]);
            (moved, shared) = (moved + found.0, shared + found.1);
        }
        assert_eq!(run(&mut world, &[put_state(list([]))], &given).status, Status::Ok);
        assert!(world.host.stores[&MAIN].keys().all(|key| key.len() == 1));
    }
    assert!(moved > 1000 && shared > 1000, "the histories are too tame: {moved} moved, {shared} shared");
}

/// A map of `count` maps, the first of which has `count` entries.
fn wide(count: usize) -> Tree {
    let inner = Tree((0..count).map(|key| (key, vec![])).collect());
    Tree((0..count).map(|key| (key, vec![Tree::default()])).collect()).with(0, vec![inner])
}

#[test]
fn a_nested_update_costs_the_same_whatever_the_store_holds() {
    let outer = || field(state(), 0);
    let update = put_state(list([put(outer(), 0, vec![put(child(outer(), 0), 1, vec![])])]));
    let cost = |count: usize| {
        let outcome = run(&mut world_with(&[wide(count)]), std::slice::from_ref(&update), &Tree::default());
        assert_eq!(outcome.status, Status::Ok);
        outcome.gas_used
    };
    assert_eq!(cost(2), cost(90));
}

#[test]
fn copying_listing_and_dropping_a_map_pay_for_each_entry() {
    let map = || field(state(), 0);
    let (read_entry, store_entry, search_value) = (3 * 2, 5 * 64, 3);
    for (statement, per_entry) in [
        (put_state(list([map(), put(map(), 1000, vec![])])), read_entry + store_entry + search_value),
        (put_state(list([])), read_entry + 50 + search_value),
    ] {
        let cost = |count: usize| {
            let flat = Tree((0..count).map(|key| (key, vec![])).collect());
            run(&mut world_with(&[flat]), std::slice::from_ref(&statement), &Tree::default()).gas_used
        };
        assert_eq!(cost(30) - cost(10), 20 * per_entry);
    }
    // Tombstones make no output, but are gone through.
    let listing = |deletions: usize| {
        let map = (0..deletions).fold(map(), |map, key| primop(Primop::MapDelete, [map, small(key)]));
        let cost = |name| {
            run(&mut world_with(&[Tree::default()]), &[drop_value(primop(name, [map.clone()]))], &Tree::default())
                .gas_used
        };
        cost(Primop::MapToList) - cost(Primop::MapSize)
    };
    assert_eq!([0, 7].map(listing), [0, 70]);
}

#[test]
fn a_forged_id_cannot_make_a_cycle_or_revive_a_map() {
    let mut world = world_with(&[Tree::default(), Tree::default()]);
    let kept = || field(field(state(), 1), 0);
    assert_eq!(run(&mut world, &[put_state(list([kept()]))], &Tree::default()).status, Status::Ok);
    // Id 0 has been collected, 1 is stored, 2 is the argument, and 3 will be the put's own result.
    for (id, status) in [(0, Status::Error(Error::OutOfGas)), (3, Status::Error(Error::OutOfGas)), (2, Status::Ok)] {
        let body = [put_state(list([put(field(state(), 0), 0, vec![small(id)])]))];
        assert_eq!(run(&mut world, &body, &Tree::default()).status, status);
        audit(&world.host.stores[&MAIN]);
    }
}

#[test]
fn a_long_chain_of_maps_is_saved_and_collected_on_a_small_thread() {
    let history = || {
        let mut world = world_with(&[Tree::default()]);
        let nest = set_register(FIRST_FREE_REGISTER, put(argument(0), 0, vec![register(FIRST_FREE_REGISTER)]));
        let start = set_register(FIRST_FREE_REGISTER, field(state(), 0));
        let body = [start, nest.repeat(1000), put_state(list([register(FIRST_FREE_REGISTER)]))];
        (0..5).for_each(|_| assert_eq!(run(&mut world, &body, &Tree::default()).status, Status::Ok));
        let before = world.host.stores[&MAIN].len();
        assert_eq!(run(&mut world, &[put_state(list([]))], &Tree::default()).status, Status::Ok);
        (before, world.host.stores[&MAIN].len())
    };
    let sizes = std::thread::Builder::new().stack_size(256 << 10).spawn(history).unwrap().join().unwrap();
    assert_eq!(sizes, (3 + 2 * 5000 + 1, 3));
}
