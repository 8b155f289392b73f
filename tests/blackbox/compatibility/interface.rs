//! The `.proto` files, routes and commands. Each is a set of facts, a line each, to which a release may only add.

use std::collections::BTreeSet;
use std::fs;

use clap::{Arg, Command};
use mediacell::api::routes::ROUTES;
use mediacell_store::Role;
use prost::Message;
use prost_reflect::prost_types::field_descriptor_proto::{Label, Type};
use prost_reflect::prost_types::{
    DescriptorProto, EnumDescriptorProto, EnumValueDescriptorProto, FieldDescriptorProto,
    FileDescriptorProto, FileDescriptorSet, MethodDescriptorProto, OneofDescriptorProto,
};

use super::{folder_of, read, versions};

type Facts = BTreeSet<String>;

fn public_files() -> Vec<FileDescriptorProto> {
    let files = FileDescriptorSet::decode(mediacell_proto::v1::DESCRIPTORS).unwrap().file;
    files.into_iter().filter(|file| file.package() == "mediacell.v1").collect()
}

fn proto_facts(files: &[FileDescriptorProto]) -> Facts {
    let mut facts = Facts::new();
    for file in files {
        for service in &file.service {
            let name = format!("{}.{}", file.package(), service.name());
            // Generated code is imported by its file's name.
            facts.insert(format!("service {name} in {}", file.name()));
            for method in &service.method {
                let [request, response] = [
                    (method.client_streaming(), method.input_type()),
                    (method.server_streaming(), method.output_type()),
                ]
                .map(|(streams, message)| {
                    format!("{}{}", if streams { "stream " } else { "" }, &message[1..])
                });
                facts.insert(format!("rpc {name}.{}({request}) returns ({response})", method.name()));
            }
        }
        add_types(&mut facts, file.name(), file.package(), &file.message_type, &file.enum_type);
    }
    facts
}

fn add_types(
    facts: &mut Facts,
    file: &str,
    scope: &str,
    messages: &[DescriptorProto],
    enums: &[EnumDescriptorProto],
) {
    for message in messages {
        let name = format!("{scope}.{}", message.name());
        facts.insert(format!("message {name} in {file}"));
        for field in &message.field {
            let label = match (field.label(), field.oneof_index) {
                _ if field.proto3_optional() => "optional ".into(),
                (_, Some(index)) => {
                    format!("oneof {} ", message.oneof_decl[usize::try_from(index).unwrap()].name())
                }
                (Label::Repeated, _) => "repeated ".into(),
                (Label::Required, _) => "required ".into(),
                (Label::Optional, _) => String::new(),
            };
            let scalar = field.r#type().as_str_name().trim_start_matches("TYPE_").to_lowercase();
            let kind = field.type_name().strip_prefix('.').unwrap_or(&scalar);
            let (own, number, json) = (field.name(), field.number(), field.json_name());
            facts.insert(format!("field {name}.{own} = {number}: {label}{kind}, in JSON {json}"));
        }
        add_types(facts, file, &name, &message.nested_type, &message.enum_type);
    }
    for list in enums {
        let name = format!("{scope}.{}", list.name());
        facts.insert(format!("enum {name} in {file}"));
        facts.extend(list.value.iter().map(|it| format!("value {name}.{} = {}", it.name(), it.number())));
    }
}

/// A route's parameters and JSON are the fields of its RPC's messages.
fn route_facts() -> Facts {
    let mut facts = Facts::new();
    for route in ROUTES {
        let name = format!("route {} {}{}", route.method, mediacell::api::REST_PREFIX, route.path);
        facts.insert(format!("{name} is {} and answers {}", route.name(), route.status));
        let roles = [None, Some(Role::Viewer), Some(Role::Editor), Some(Role::Owner), Some(Role::Admin)];
        for role in roles.into_iter().filter(|role| *role >= route.role) {
            facts.insert(format!("{name} is open to {}", role.map_or("anyone".into(), |it| it.to_string())));
        }
    }
    facts
}

fn command_facts(parent: &str, command: &Command) -> Facts {
    let (name, mut facts) = (format!("{parent} {}", command.get_name()), Facts::new());
    let (mut position, mut required) = (0, Vec::new());
    for argument in command.get_arguments() {
        position += usize::from(argument.is_positional());
        let own = argument.get_long().map_or(format!("#{position}"), |long| format!("--{long}"));
        let takes_values = argument.get_action().takes_values();
        let mut traits = vec![if takes_values { "takes a value" } else { "takes no value" }.to_owned()];
        traits.extend(matches!(argument.get_action(), clap::ArgAction::Append).then(|| "repeats".into()));
        traits.extend(argument.is_global_set().then(|| "is global".into()));
        traits.extend(argument.get_short().map(|short| format!("is also -{short}")));
        traits.extend(argument.get_all_aliases().into_iter().flatten().map(|it| format!("is also --{it}")));
        traits.extend(argument.get_env().map(|variable| format!("is also ${}", variable.display())));
        traits.extend(argument.get_value_delimiter().map(|sign| format!("is split at `{sign}`")));
        traits
            .extend(argument.get_default_values().iter().map(|it| format!("defaults to `{}`", it.display())));
        let choices = argument.get_possible_values().into_iter().filter(|_| takes_values);
        traits.extend(choices.map(|it| format!("may be {}", it.get_name())));
        facts.extend(traits.iter().map(|it| format!("{name} {own} {it}")));
        required.extend(argument.is_required_set().then_some(own));
    }
    facts.insert(format!("{name} requires [{}]", required.join(" ")));
    facts.extend(command.get_all_aliases().map(|alias| format!("{name} is also {alias}")));
    facts.extend(command.get_subcommands().flat_map(|it| command_facts(&name, it)));
    facts
}

#[test]
fn nothing_that_a_version_offered_is_gone_or_changed() {
    let facts: Facts =
        [proto_facts(&public_files()), route_facts(), command_facts("command", &mediacell::cli::grammar())]
            .into_iter()
            .flatten()
            .collect();
    if std::env::var_os("RECORD_INTERFACE").is_some() {
        let (folder, lines) = (folder_of(env!("CARGO_PKG_VERSION")), Vec::from_iter(facts.clone()));
        fs::create_dir_all(&folder).unwrap();
        fs::write(folder.join("interface.txt"), lines.join("\n") + "\n").unwrap();
    }
    for version in versions() {
        let promised = read(&version, "interface.txt");
        for kind in ["rpc ", "field ", "route ", "command "] {
            assert!(promised.lines().any(|line| line.starts_with(kind)), "{kind}");
        }
        let broken: Vec<_> = promised.lines().filter(|line| !facts.contains(*line)).collect();
        assert!(broken.is_empty(), "{} promised: {broken:#?}", version.display());
    }
}

fn item(file: &mut FileDescriptorProto) -> &mut DescriptorProto {
    file.message_type.iter_mut().find(|it| it.name() == "Item").unwrap()
}

fn field<'a>(file: &'a mut FileDescriptorProto, name: &str) -> &'a mut FieldDescriptorProto {
    item(file).field.iter_mut().find(|it| it.name() == name).unwrap()
}

fn method(file: &mut FileDescriptorProto) -> &mut MethodDescriptorProto {
    file.service[0].method.iter_mut().find(|it| it.name() == "GetMedia").unwrap()
}

fn value(name: &str, number: i32) -> EnumValueDescriptorProto {
    EnumValueDescriptorProto { name: Some(name.into()), number: Some(number), options: None }
}

/// The facts of `library.proto` before and after a change. It gets an enum, which the API has none of.
fn around(change: fn(&mut FileDescriptorProto)) -> (Facts, Facts) {
    let mut file = public_files().into_iter().find(|it| it.name().ends_with("/library.proto")).unwrap();
    let value = vec![value("NONE", 0), value("SOME", 1)];
    file.enum_type
        .insert(0, EnumDescriptorProto { name: Some("Amount".into()), value, ..Default::default() });
    let before = proto_facts(std::slice::from_ref(&file));
    change(&mut file);
    (before, proto_facts(&[file]))
}

#[test]
fn each_breaking_change_to_a_proto_file_loses_a_fact() {
    let breaks = |what: &str, change| {
        let (before, after) = around(change);
        assert!(before.difference(&after).any(|fact| fact.contains(what)), "{what}");
    };
    breaks("service mediacell.v1.Library", |file| file.package = Some("mediacell.v2".into()));
    breaks("service mediacell.v1.Library", |file| file.service.clear());
    breaks("service mediacell.v1.Library", |file| file.service[0].name = Some("Media".into()));
    breaks("Library.GetMedia(", |file| file.service[0].method.retain(|it| it.name() != "GetMedia"));
    breaks("Library.GetMedia(", |file| method(file).name = Some("GetItem".into()));
    breaks("Library.GetMedia(", |file| method(file).input_type = Some(".mediacell.v1.Done".into()));
    breaks("Library.GetMedia(", |file| method(file).output_type = Some(".mediacell.v1.Done".into()));
    breaks("Library.GetMedia(", |file| method(file).client_streaming = Some(true));
    breaks("Library.GetMedia(", |file| method(file).server_streaming = Some(true));
    breaks("message mediacell.v1.Done", |file| file.message_type.retain(|it| it.name() != "Done"));
    breaks("message mediacell.v1.Item ", |file| item(file).name = Some("Media".into()));
    breaks("Item.path ", |file| item(file).field.retain(|it| it.name() != "path"));
    breaks("Item.path ", |file| field(file, "path").name = Some("place".into()));
    breaks("Item.path ", |file| field(file, "path").number = Some(99));
    breaks("Item.path ", |file| field(file, "path").set_type(Type::Bytes));
    breaks("Item.path ", |file| field(file, "path").set_label(Label::Repeated));
    breaks("Item.path ", |file| field(file, "path").json_name = Some("place".into()));
    breaks("Item.path ", |file| {
        item(file).oneof_decl[0] = OneofDescriptorProto { name: Some("place".into()), options: None };
        field(file, "path").oneof_index = Some(0);
    });
    breaks("Item.title ", |file| {
        let title = field(file, "title");
        (title.proto3_optional, title.oneof_index) = (None, None);
    });
    breaks("Item.problems ", |file| field(file, "problems").type_name = Some(".mediacell.v1.Tag".into()));
    breaks("Item.SourcesEntry.value ", |file| item(file).nested_type[0].field[1].set_type(Type::Int32));
    breaks("enum mediacell.v1.Amount", |file| file.enum_type.clear());
    breaks("Amount.SOME", |file| file.enum_type[0].value.truncate(1));
    breaks("Amount.SOME", |file| file.enum_type[0].value[1] = value("MANY", 1));
    breaks("Amount.SOME", |file| file.enum_type[0].value[1] = value("SOME", 2));
}

#[test]
fn additions_to_a_proto_file_and_a_new_order_lose_none() {
    let (before, after) = around(|file| {
        let (name, number) = (Some("Added".to_owned()), Some(999));
        let new_field = FieldDescriptorProto { name: name.clone(), number, ..field(file, "path").clone() };
        let new_method = MethodDescriptorProto { name: name.clone(), ..method(file).clone() };
        item(file).field.insert(0, new_field);
        file.service[0].method.insert(0, new_method);
        file.message_type.push(DescriptorProto { name, ..Default::default() });
        file.message_type.reverse();
        file.enum_type[0].value.push(value("MANY", 2));
    });
    assert!(before.is_subset(&after));
    assert_eq!(after.len(), before.len() + 4);
}

#[test]
fn a_command_may_gain_a_flag_but_not_need_lose_or_change_one() {
    let flag = |name: &'static str| Arg::new(name).long(name);
    let facts =
        |flags: &[Arg]| command_facts("", &Command::new("a").subcommand(Command::new("b").args(flags)));
    let kept = |flags: &[Arg]| facts(&[flag("x").short('x')]).is_subset(&facts(flags));
    assert!(kept(&[flag("y"), flag("x").short('x')]));
    assert!(!kept(&[flag("y").required(true), flag("x").short('x')]));
    assert!(!kept(&[flag("y").short('x')]));
    assert!(!kept(&[flag("x")]));
    assert!(!kept(&[flag("x").short('x').action(clap::ArgAction::SetTrue)]));
}
