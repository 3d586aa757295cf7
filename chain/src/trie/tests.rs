use std::collections::{BTreeMap, HashMap};

use aevm_abi::{blake2b, rlp};
use rand::{Rng, SeedableRng};

use super::*;

type Entries = BTreeMap<Vec<u8>, Vec<u8>>;

type Records = HashMap<(Vec<u8>, Hash), Vec<u8>>;

impl NodeSource for Records {
    fn record(&self, place: &[u8], hash: &Hash) -> Result<Option<Vec<u8>>, StorageError> {
        Ok(self.get(&(place.to_vec(), *hash)).cloned())
    }
}

impl NodeSink for Records {
    fn put(&mut self, place: &[u8], hash: &Hash, record: &[u8]) -> Result<(), StorageError> {
        assert_eq!(self.insert((place.to_vec(), *hash), record.to_vec()), None, "a record is written once");
        Ok(())
    }

    fn retire(&mut self, place: &[u8], hash: &Hash) -> Result<Option<Vec<u8>>, StorageError> {
        Ok(self.remove(&(place.to_vec(), *hash)))
    }
}

/// Updates a tree, and the records of its nodes.
fn update(trie: &mut Trie, stored: &mut Records, batch: &Entries, parallel: bool) {
    let writes: Vec<Write<'_>> = batch.iter().map(|(key, value)| (&key[..], &value[..])).collect();
    let old = trie.root();
    trie.update(&writes, stored, parallel).unwrap();
    trie.save(old, &stored.clone(), stored).unwrap();
}

/// The encoding of the node over `entries`, straight from the definition.
fn model_node(entries: &[(Vec<u8>, &[u8])]) -> Vec<u8> {
    let list = |items: &[Vec<u8>]| {
        let mut out = Vec::new();
        rlp::put_list(&mut out, |out| items.iter().for_each(|item| rlp::put_bytes(out, item)));
        out
    };
    let path = |flag: u8, nibbles: &[u8]| {
        let head = if nibbles.len() % 2 == 1 { vec![flag + 1] } else { vec![flag, 0] };
        node::pack(&[&head, nibbles].concat())
    };
    let below = |prefix: &[u8]| -> Vec<(Vec<u8>, &[u8])> {
        entries.iter().filter_map(|(key, value)| Some((key.strip_prefix(prefix)?.to_vec(), *value))).collect()
    };
    let first = &entries[0].0;
    let shared = (0..=first.len()).rfind(|&length| entries.iter().all(|(key, _)| key.starts_with(&first[..length])));
    match (entries, shared.unwrap()) {
        ([(key, value)], _) => list(&[path(2, key), value.to_vec()]),
        (_, 0) => {
            let child = |nibble| {
                let child =
                    Some(below(&[nibble])).filter(|below| !below.is_empty()).map_or(vec![], |it| model_node(&it));
                if child.len() < 32 { child } else { blake2b(&[&child]).to_vec() }
            };
            let value = if first.is_empty() { entries[0].1.to_vec() } else { vec![] };
            list(&(0..16).map(child).chain([value]).collect::<Vec<_>>())
        }
        (_, shared) => list(&[path(0, &first[..shared]), blake2b(&[&model_node(&below(&first[..shared]))]).to_vec()]),
    }
}

fn model_root(entries: &Entries) -> Hash {
    let entries: Vec<_> = entries.iter().map(|(key, value)| (nibbles(key).collect(), &value[..])).collect();
    if entries.is_empty() { Hash::default() } else { blake2b(&[&model_node(&entries)]) }
}

#[test]
fn random_batches_give_the_defined_root_in_memory_and_from_records() {
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(7);
    for round in 0..40 {
        let (mut trie, mut stored, mut model) = (Trie::default(), HashMap::new(), Entries::new());
        let (batch_size, alphabet) = ([1, 3, 20, 400][round % 4], [0x00, 0x01, 0x10, 0xff, 0x1f]);
        let key = |random: &mut rand_chacha::ChaCha8Rng| -> Vec<u8> {
            (0..random.random_range(0..3 + round % 3))
                .map(|_| alphabet[random.random_range(0..2 + round % 4)])
                .collect()
        };
        for _ in 0..25 {
            let value = |random: &mut rand_chacha::ChaCha8Rng| {
                vec![random.random(); [0, 0, 1, 25, 300, 1700][random.random_range(0..6)]]
            };
            let batch: Entries = (0..batch_size).map(|_| (key(&mut random), value(&mut random))).collect();
            let (older, older_model) = (trie.clone(), model.clone());
            let older_stored = stored.clone();
            update(&mut trie, &mut stored, &batch, random.random());
            model.extend(batch);
            model.retain(|_, value| !value.is_empty());
            assert_eq!(trie.root(), model_root(&model));

            let (mut fresh, mut fresh_records) = (Trie::default(), HashMap::new());
            update(&mut fresh, &mut fresh_records, &model, false);
            assert_eq!(stored, fresh_records, "no record is stale or missing");

            if random.random() {
                trie = Trie::stored(trie.root());
            }
            let probe = key(&mut random);
            assert_eq!(trie.get(&probe, &stored).unwrap(), model.get(&probe).map(Vec::as_slice));
            assert_eq!(older.get(&probe, &older_stored).unwrap(), older_model.get(&probe).map(Vec::as_slice));
            let (root, proof) = (trie.root(), trie.prove(&probe, &stored).unwrap());
            if !model.is_empty() {
                assert_eq!(proven_value(&root, &proof, &probe), Some(model.get(&probe).map_or(&[][..], Vec::as_slice)));
            }
            for hash in proof.keys() {
                let mut short = proof.clone();
                short.remove(hash);
                assert_eq!(proven_value(&root, &short, &probe), None, "every node of a proof is needed");
            }
            let mut found = Vec::new();
            let collect = |key: &[u8], value: &[u8]| {
                found.push((key.to_vec(), value.to_vec()));
                true
            };
            let after = random.random::<bool>().then(|| key(&mut random));
            trie.scan(&probe, after.as_deref(), &stored, collect).unwrap();
            assert_eq!(
                found,
                model
                    .clone()
                    .into_iter()
                    .filter(|(key, _)| key.starts_with(&probe) && Some(key) > after.as_ref())
                    .collect::<Vec<_>>()
            );
        }
    }
}

#[test]
fn a_changed_record_is_noticed() {
    let (mut trie, mut stored) = (Trie::default(), HashMap::new());
    update(&mut trie, &mut stored, &Entries::from([(vec![1, 2], vec![3; 40]), (vec![1, 0x42], vec![5])]), false);
    update(&mut trie, &mut stored, &(0..60u8).map(|key| (vec![2, key], vec![key])).collect(), false);
    assert_eq!(stored.len(), 7, "two branches and five buckets");
    for (place, record) in &stored {
        for at in 0..record.len() {
            let mut damaged = stored.clone();
            damaged.get_mut(place).unwrap()[at] ^= 1;
            let scanned = Trie::stored(trie.root()).scan(&[], None, &damaged, |_, _| true);
            assert!(matches!(scanned, Err(StorageError::Corrupt(_))), "byte {at} of {place:?}");
        }
    }
}

#[test]
fn a_very_deep_tree_fits_a_small_stack() {
    let work = || {
        let chain: Entries = (1..6000).map(|length| (vec![0; length], vec![1])).collect();
        let writes: Vec<Write<'_>> = chain.iter().map(|(key, value)| (&key[..], &value[..])).collect();
        let (mut trie, mut stored) = (Trie::default(), Records::new());
        trie.update(&writes, &(), false).unwrap();
        trie.save(Hash::default(), &(), &mut stored).unwrap();
        assert_eq!(Trie::stored(trie.root()).get(&[0; 5999], &stored).unwrap(), Some(&[1][..]));
    };
    std::thread::Builder::new().stack_size(256 << 10).spawn(work).unwrap().join().unwrap();
}
