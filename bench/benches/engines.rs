//! The built-in workloads on each warm engine, and on revm where it can run them. Every run checks its answer.

#![allow(missing_docs, reason = "criterion's macros make public functions")]

use aevm_bench::{builtin, machine::Machine, measure::warm_up, yardstick::revm::Revm};
use aevm_chain::{Engine, EngineKind};
use aevm_devkit::{Options, Target};
use criterion::{Criterion, Throughput, criterion_group, criterion_main};

fn engines(criterion: &mut Criterion) {
    let mut on_fate = Options::default();
    Target::Ceres.set(&mut on_fate);
    let machines = [Options::default(), on_fate];
    let all = machines.iter().flat_map(|options| builtin::ALL.iter().map(move |builtin| (builtin, options)));
    for (builtin, options) in all.filter(|(builtin, options)| builtin.suits(options)) {
        let workload = builtin.workload(options).unwrap();
        let mut group = criterion.benchmark_group(workload.label());
        group.throughput(Throughput::Elements(workload.gas() * workload.calls.len() as u64));
        for kind in EngineKind::ALL {
            let mut chain = workload.prepare(Engine::new(kind)).unwrap();
            warm_up(&workload, &mut chain).unwrap();
            group.bench_function(kind.name(), |bench| bench.iter(|| workload.run(&mut chain).unwrap()));
        }
        if workload.machine() == Machine::Aevm
            && let Some(mut revm) = Revm::new(&workload).unwrap()
        {
            group.bench_function("revm", |bench| bench.iter(|| revm.run().unwrap()));
        }
    }
}

criterion_group!(benches, engines);
criterion_main!(benches);
