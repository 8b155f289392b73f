//! Checks at load that a module exports what the host will call, and imports only what it offers.

use mediacell_proto::limits::MIB;
use serde::Serialize;
use wasmtime::{ExternType, Linker, Module, Store, ValType};

use super::state::State;

/// The functions of every module, with how many `i32` each takes and returns.
const LIFECYCLE: [(&str, usize, usize); 3] = [("alloc", 1, 1), ("initialize", 0, 1), ("shutdown", 0, 1)];
const MAX_NAMES: usize = 1000;

/// What a module imports and exports, for `plugin check`.
#[derive(Serialize)]
pub struct Interface {
    /// All at once, so that an author needs one round to mend them.
    pub faults: Vec<String>,
    imports: Vec<String>,
    exports: Vec<String>,
}

impl Interface {
    pub fn of(
        module: &Module,
        functions: &[String],
        linker: &Linker<State>,
        store: &mut Store<State>,
    ) -> Self {
        let mut faults = check_exports(module, functions, store.data().setup.memory_mb);
        for import in module.imports() {
            let name = format!("{:.100}::{:.100}", import.module(), import.name());
            match (linker.get_by_import(&mut *store, &import).map(|it| it.ty(&*store)), import.ty()) {
                (Some(ExternType::Func(ours)), ExternType::Func(theirs)) if ours.matches(&theirs) => {}
                (Some(ExternType::Func(ours)), _) => {
                    faults.push(format!("the module must import {name} as {ours}"));
                }
                _ => faults.push(format!("the module imports what this host lacks: {name}")),
            }
        }
        faults.truncate(MAX_NAMES);
        let short = |name: &str| format!("{name:.100}");
        let imports = module.imports().map(|it| short(it.name())).take(MAX_NAMES).collect();
        let functions = module.exports().filter(|it| it.ty().func().is_some());
        Self { faults, imports, exports: functions.map(|it| short(it.name())).take(MAX_NAMES).collect() }
    }
}

fn check_exports(module: &Module, functions: &[String], memory_mb: u64) -> Vec<String> {
    let (mut faults, mut missing) = (Vec::new(), Vec::new());
    match module.get_export("memory") {
        Some(ExternType::Memory(memory))
            if memory.minimum() * memory.page_size() > memory_mb * MIB as u64 =>
        {
            faults.push(format!("the module starts with more memory than its max_memory_mb of {memory_mb}"));
        }
        Some(ExternType::Memory(_)) => {}
        _ => missing.push("memory".to_owned()),
    }
    let requested = functions.iter().map(|name| (name.as_str(), 2, 0));
    for (name, takes, returns) in LIFECYCLE.into_iter().chain(requested) {
        let fits = matches!(module.get_export(name), Some(ExternType::Func(function))
            if all_i32(function.params(), takes) && all_i32(function.results(), returns));
        if !fits {
            missing.push(format!("{name}({}){}", vec!["i32"; takes].join(", "), " -> i32".repeat(returns)));
        }
    }
    faults.extend((!missing.is_empty()).then(|| format!("the module must export {}", missing.join(", "))));
    faults
}

fn all_i32(mut types: impl ExactSizeIterator<Item = ValType>, count: usize) -> bool {
    types.len() == count && types.all(|value| value.is_i32())
}
