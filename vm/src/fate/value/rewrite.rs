//! Replacing the maps in a value, at any depth but that of keys, without recursion.

use super::{Heap, Value, View, map::Map};
use crate::{allowance::Work, fate::halt::Halt};

pub(crate) trait Rewriter<'a> {
    /// What is remembered of a map while its values are rewritten.
    type Note;

    /// Says what becomes of anything but a tuple, a list or a variant.
    fn open(&mut self, value: Value<'a>) -> Result<Opened<'a, Self::Note>, Halt<'a>>;

    /// Says what becomes of a map whose values have been rewritten.
    fn close(&mut self, map: Map<'a>, note: Self::Note) -> Result<Value<'a>, Halt<'a>>;
}

pub(crate) enum Opened<'a, N> {
    Kept,
    /// A map whose values need no rewriting.
    Flat(Map<'a>, N),
    /// A map, and all its entries in the order in which their values are to be rewritten.
    Entries(Map<'a>, Vec<[Value<'a>; 2]>, N),
}

/// An aggregate whose parts are being rewritten.
struct Level<'a, N> {
    original: Value<'a>,
    map: Option<(Map<'a>, Vec<[Value<'a>; 2]>, N)>,
    /// Where its parts start among those of all levels, and the next of them to rewrite.
    start: usize,
    next: usize,
    has_changed: bool,
}

pub(crate) fn rewrite<'a, R: Rewriter<'a>>(
    heap: Heap<'a>,
    root: Value<'a>,
    rewriter: &mut R,
) -> Result<Value<'a>, Halt<'a>> {
    let (mut levels, mut parts) = (Vec::<Level<'a, R::Note>>::new(), Vec::new());
    let mut value = root;
    loop {
        let (start, mut map, mut done) = (parts.len(), None, None);
        match value.view() {
            View::Tuple(values) => parts.extend(values),
            View::Variant(variant) => parts.extend(variant.values),
            View::List => parts.extend(value.as_list().into_iter().flatten()),
            _ => match rewriter.open(value)? {
                Opened::Kept => done = Some(value),
                Opened::Flat(whole, note) => done = Some(rewriter.close(whole, note)?),
                Opened::Entries(whole, entries, note) => {
                    parts.extend(entries.iter().map(|&[_, value]| value));
                    map = Some((whole, entries, note));
                }
            },
        }
        if done.is_none() {
            heap.spend(Work::Visiting(4 + 2 * (parts.len() - start)))?;
            heap.reserve(3 * size_of_val(&*parts) + size_of_val(&*levels))?;
            levels.push(Level { original: value, map, start, next: start, has_changed: false });
        }
        loop {
            if let Some(done) = done {
                let Some(level) = levels.last_mut() else { return Ok(done) };
                level.has_changed |= !done.is(parts[level.next]);
                parts[level.next] = done;
                level.next += 1;
            }
            let Some(level) = levels.pop_if(|level| level.next == parts.len()) else { break };
            let start = level.start;
            done = Some(rebuild(heap, level, &parts[start..], rewriter)?);
            parts.truncate(start);
        }
        value = levels.last().map_or(root, |level| parts[level.next]);
    }
}

fn rebuild<'a, R: Rewriter<'a>>(
    heap: Heap<'a>,
    level: Level<'a, R::Note>,
    parts: &[Value<'a>],
    rewriter: &mut R,
) -> Result<Value<'a>, Halt<'a>> {
    if let Some((mut map, entries, note)) = level.map {
        for (&[key, _], &value) in entries.iter().zip(parts).filter(|(entry, value)| !entry[1].is(**value)) {
            heap.spend(Work::Replacing(map.len()))?;
            heap.reserve(0)?;
            map = map.with(heap, key, value);
        }
        return rewriter.close(map, note);
    }
    Ok(match level.original.view() {
        _ if !level.has_changed => level.original,
        View::Variant(variant) => heap.variant(variant.arities, variant.constructors, variant.tag, parts),
        View::List => heap.list(parts),
        _ => heap.tuple(parts),
    })
}
