//! The built-in workloads on each warm engine, and on revm where it can run them. Every run checks its answer.

#![allow(missing_docs, reason = "criterion's macros make public functions")]

use aevm_bench::{builtin, measure::warm_up, yardstick::revm::Revm};
use aevm_chain::{Engine, EngineKind};
use criterion::{Criterion, Throughput, criterion_group, criterion_main};

fn engines(criterion: &mut Criterion) {
    for builtin in builtin::all_for(&Default::default()) {
        let workload = builtin.workload(&Default::default()).unwrap();
        let mut group = criterion.benchmark_group(builtin.name);
        group.throughput(Throughput::Elements(workload.gas() * workload.calls.len() as u64));
        for kind in EngineKind::ALL {
            let mut chain = workload.prepare(Engine::new(kind)).unwrap();
            warm_up(&workload, &mut chain).unwrap();
            group.bench_function(kind.name(), |bench| bench.iter(|| workload.run(&mut chain).unwrap()));
        }
        if let Some(mut revm) = Revm::new(&workload).unwrap() {
            group.bench_function("revm", |bench| bench.iter(|| revm.run().unwrap()));
        }
    }
}

criterion_group!(benches, engines);
criterion_main!(benches);
