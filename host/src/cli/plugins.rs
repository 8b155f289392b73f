//! The commands that manage plugins.

use std::io::{BufRead, Read, Write};
use std::path::Path;

use mediacell_proto::json::{pack, unpack};
use mediacell_proto::v1::*;
use serde_json::json;

use super::arguments::setting;
use super::plugin_arguments::ManageCommand;
use super::{Session, all_pages, plugin_reports, secret, write_file};
use crate::api::routes::{Rpc, rpc};
use crate::config::values::is_url;
use crate::error::{Code, Result};
use crate::text::printable;

const ANSWER_BYTES: u64 = 1024;

impl Session<'_> {
    pub(super) fn plugin(&mut self, command: ManageCommand) -> Result<()> {
        let client = &self.client;
        let named = |id| PluginRequest { id, build: None };
        match command {
            ManageCommand::List => self
                .output
                .print(&*client.call(&rpc::ListPlugins, ListPluginsRequest {})?.items, plugin_reports::list),
            ManageCommand::Info { name } => {
                let plugin = client.call(&rpc::GetPlugin, named(name.clone()))?;
                // A viewer may see what a plugin is, but not how it is doing.
                let status = client.call(&rpc::GetPluginStatus, named(name)).ok();
                self.output.print(&plugin_reports::Info { plugin, status }, plugin_reports::info)
            }
            ManageCommand::Status { name: Some(name) } => {
                self.output.print(&client.call(&rpc::GetPluginStatus, named(name))?, plugin_reports::status)
            }
            ManageCommand::Status { name: None } => {
                let all = client.call(&rpc::ListPluginStatus, ListPluginsRequest {})?.items;
                self.output.print(&*all, plugin_reports::statuses)
            }
            ManageCommand::Logs { name, follow, lines } => {
                self.logs(PluginLogsRequest { id: name, after: None, limit: Some(lines) }, follow)
            }
            ManageCommand::Install { source } => {
                let text = source.to_string_lossy().into_owned();
                let is_here = client.is_local && (source.is_file() || source.join("plugin.toml").exists());
                let source = if !is_url(&text) && (is_here || text.contains('/')) {
                    self.path_text(&source)?
                } else {
                    text
                };
                let plugin = client.call(&rpc::InstallPlugin, InstallPluginRequest { source })?;
                client.deliver_events()?;
                self.output.print_one(&plugin, plugin_reports::list)
            }
            ManageCommand::Search { query } => {
                let found = client
                    .call(&rpc::SearchRegistries, SearchRegistriesRequest { q: query.join(" ") })?
                    .items;
                self.output.print(&*found, plugin_reports::search_results)
            }
            ManageCommand::Update { names, .. } => self.update(names),
            ManageCommand::Crashes { name, id, output } => self.crashes(name, id, output.as_deref()),
            ManageCommand::Uninstall { name } => {
                self.output.print(&client.call(&rpc::UninstallPlugin, named(name))?, |output, _| {
                    output.line("Uninstalled.")
                })
            }
            ManageCommand::Enable { name, build, ask } => {
                let build = if ask { Some(self.ask_approval(&name)?) } else { build };
                self.switch(&rpc::EnablePlugin, PluginRequest { id: name, build })
            }
            ManageCommand::Disable { name } => self.switch(&rpc::DisablePlugin, named(name)),
            ManageCommand::Toggle { name } => self.switch(&rpc::TogglePlugin, named(name)),
            ManageCommand::Reload { name } => self.switch(&rpc::ReloadPlugin, named(name)),
            ManageCommand::Config { name, mut values, secret } => {
                if let Some(key) = secret {
                    values.push((key.clone(), secret::read(&key)?));
                }
                self.configure(name, values)
            }
            ManageCommand::SetAside { name, retry, discard } => {
                if retry || discard {
                    client.call(
                        if retry { &rpc::RetrySetAside } else { &rpc::DiscardSetAside },
                        named(name.clone()),
                    )?;
                    client.deliver_events()?;
                }
                let list = |PageRequest { limit, offset }| {
                    Ok(client
                        .call(&rpc::ListSetAside, PluginPageRequest { id: name.clone(), limit, offset })?
                        .items)
                };
                self.output.print(&*all_pages(list)?, plugin_reports::set_aside)
            }
            ManageCommand::ClearCache => self.output.print(
                &client.call(&rpc::ClearPluginCache, ClearPluginCacheRequest {})?,
                |output, it| {
                    output.line(format!(
                        "Deleted {} compiled modules, {}.",
                        it.modules,
                        indicatif::DecimalBytes(it.bytes)
                    ))
                },
            ),
        }
    }

    /// Returns the build whose permissions the user has seen and agreed to.
    fn ask_approval(&self, id: &str) -> Result<String> {
        let plugin = self.client.call(&rpc::GetPlugin, PluginRequest { id: id.into(), build: None })?;
        let Some(build) = plugin.build.clone() else {
            return Err(Code::Conflict.because(format!("{id} has no build to approve: {}", plugin.reason())));
        };
        eprintln!("{} {} will be allowed to:", printable(id), printable(plugin.build_version()));
        for permission in &plugin.build_permissions {
            eprintln!("  {}", printable(permission));
        }
        eprint!("Allow and enable? [y/N] ");
        let mut answer = String::new();
        std::io::stdin().lock().take(ANSWER_BYTES).read_line(&mut answer)?;
        if matches!(answer.trim().to_lowercase().as_str(), "y" | "yes") {
            Ok(build)
        } else {
            Err(Code::Cancelled.because("nothing is approved"))
        }
    }

    fn switch(&mut self, rpc: &Rpc<PluginRequest, Plugin>, request: PluginRequest) -> Result<()> {
        let plugin = self.client.call(rpc, request)?;
        self.client.deliver_events()?;
        self.output.print_one(&plugin, plugin_reports::list)?;
        match plugin.update_refused.or(plugin.reason).filter(|_| plugin.awaits_approval.is_empty()) {
            Some(why) => Err(Code::PluginFailed.because(format!("{} did not start: {why}", plugin.id))),
            None => Ok(()),
        }
    }

    fn update(&mut self, ids: Vec<String>) -> Result<()> {
        let updates = self.client.call(&rpc::UpdatePlugins, UpdatePluginsRequest { ids })?.items;
        self.client.deliver_events()?;
        self.output.print(&*updates, plugin_reports::updates)?;
        match updates.iter().filter(|update| update.error.is_some()).count() {
            0 => Ok(()),
            failed => Err(Code::PluginFailed
                .because(format!("{failed} of {} plugins keep their old version", updates.len()))),
        }
    }

    fn crashes(&mut self, name: String, id: Option<u64>, file: Option<&Path>) -> Result<()> {
        let reports = self
            .client
            .call(&rpc::ListPluginCrashes, PluginPageRequest { id: name, limit: None, offset: 0 })?
            .items;
        let Some(file) = file else { return self.output.print(&*reports, plugin_reports::crashes) };
        let report = reports.iter().find(|report| id.is_none_or(|id| report.id == id));
        let report = report.ok_or_else(|| Code::NotFound.because("the plugin has no such crash report"))?;
        write_file(file, format!("{:#}\n", json!(report)).as_bytes())?;
        self.output.print_one(report, plugin_reports::crashes)
    }

    /// Prints a plugin's log. With `follow`, JSON output is one object a line instead of an array.
    fn logs(&mut self, request: PluginLogsRequest, follow: bool) -> Result<()> {
        let client = &self.client;
        let output = &mut *self.output;
        if !follow {
            return output.stream(
                |each| client.call(&rpc::ListPluginLogs, request)?.items.into_iter().try_for_each(each),
                plugin_reports::log_line,
            );
        }
        client.follow(&rpc::WatchPluginLogs, request, |line| {
            output.print(&line, plugin_reports::log_line)?;
            Ok(output.flush()?)
        })
    }

    fn configure(&mut self, id: String, values: Vec<(String, String)>) -> Result<()> {
        let mut shown =
            self.client.call(&rpc::GetPluginConfig, PluginRequest { id: id.clone(), build: None })?;
        if !values.is_empty() {
            let declared = json!(unpack(&shown.declared));
            let parse =
                |(key, text): (String, String)| setting(declared[&key]["type"] == "string", key, text);
            let config = pack(values.into_iter().map(parse).collect());
            shown = self.client.call(&rpc::SetPluginConfig, SetPluginConfigRequest { id, config })?;
            self.client.deliver_events()?;
        }
        self.output.print(&shown, plugin_reports::config)
    }
}
