//! Checks at load that a module exports what the host will call, and imports only what it offers.

use mediacell_wire::Interface;
use mediacell_wire::limits::MIB;
use mediacell_wire::messages::Load;
use wasmtime::{ExternType, Linker, Module, Store, ValType};

use super::state::State;

const MAX_NAMES: usize = 1000;

/// A function that a module must export, with how many `i32` it takes and returns.
struct Export<'a> {
    name: &'a str,
    takes: usize,
    returns: usize,
}

pub fn inspect(module: &Module, load: &Load, linker: &Linker<State>, store: &mut Store<State>) -> Interface {
    let mut errors = check_exports(module, load, store.data().setup.memory_mb);
    for import in module.imports() {
        let name = format!("{:.100}::{:.100}", import.module(), import.name());
        match (linker.get_by_import(&mut *store, &import).map(|it| it.ty(&*store)), import.ty()) {
            (Some(ExternType::Func(ours)), ExternType::Func(theirs)) if ours.matches(&theirs) => {}
            (Some(ExternType::Func(ours)), _) => {
                errors.push(format!("the module must import {name} as {ours}"));
            }
            _ => errors.push(format!("the module imports what this host lacks: {name}")),
        }
    }
    errors.truncate(MAX_NAMES);
    let short = |name: &str| format!("{name:.100}");
    let imports = module.imports().map(|it| short(it.name())).take(MAX_NAMES).collect();
    let functions = module.exports().filter(|it| it.ty().func().is_some());
    Interface { errors, imports, exports: functions.map(|it| short(it.name())).take(MAX_NAMES).collect() }
}

fn check_exports(module: &Module, load: &Load, memory_mb: u64) -> Vec<String> {
    let mut errors = Vec::new();
    let mut missing = Vec::new();
    match module.get_export("memory") {
        Some(ExternType::Memory(memory))
            if memory.minimum() * memory.page_size() > memory_mb.saturating_mul(MIB as u64) =>
        {
            errors.push(format!("the module starts with more memory than its max_memory_mb of {memory_mb}"));
        }
        Some(ExternType::Memory(_)) => {}
        _ => missing.push("memory".to_owned()),
    }
    let mut required = vec![Export { name: "alloc", takes: 1, returns: 1 }];
    required.extend(load.lifecycle_functions.iter().map(|name| Export { name, takes: 0, returns: 1 }));
    required.extend(load.functions.iter().map(|name| Export { name, takes: 2, returns: 0 }));
    for Export { name, takes, returns } in required {
        let fits = matches!(module.get_export(name), Some(ExternType::Func(function))
            if all_i32(function.params(), takes) && all_i32(function.results(), returns));
        if !fits {
            missing.push(format!("{name}({}){}", vec!["i32"; takes].join(", "), " -> i32".repeat(returns)));
        }
    }
    if !missing.is_empty() {
        errors.push(format!("the module must export {}", missing.join(", ")));
    }
    errors
}

fn all_i32(mut types: impl ExactSizeIterator<Item = ValType>, count: usize) -> bool {
    types.len() == count && types.all(|value| value.is_i32())
}
