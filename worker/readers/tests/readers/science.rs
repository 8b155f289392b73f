use serde_json::json;

use crate::fixture::Fixture;

#[test]
fn old_and_new_hdf5_list_their_groups_and_datasets_level_by_level() {
    for mut file in Fixture::all("science/runs") {
        let attributes = "a = km/h; b = 1.5, -2.0; c = -7";
        file.assert_yields(&json!({
            "title": "Night Trains",
            "groups": [{"name": "runs"}, {"name": "stops"}, null],
            "datasets": [
                {"path": "/Zähler", "type": "uint16", "shape": "5", "size": 10},
                {"path": "/flag", "type": "bool", "shape": "scalar"},
                {"path": "/runs/first/speed", "type": "float32", "shape": "3 × 4", "size": 48, "attributes": attributes},
                {"path": "/stops/deep/down/stop00", "type": "int8"},
            ],
        }));
        assert_eq!(file.rows("datasets").len(), 20);
        file.limits.hdf5_datasets = 1000;
        file.limits.hdf5_attributes = 100;
        let all = file.rows("datasets");
        assert_eq!(all.len(), 53);
        assert!(all[2]["attributes"].as_str().unwrap().contains("more7 = 7; z = xxxx"), "{}", all[2]);
    }
}

#[test]
fn every_variant_of_netcdf_yields_the_same_header() {
    let variants = ["netCDF-4 classic model", "netCDF-4", "64-bit data", "64-bit offset", "classic"];
    for (file, variant) in Fixture::all("science/speed").iter().zip(variants) {
        file.assert_yields(&json!({
            "variant": variant,
            "title": "Night Trains",
            "variable_count": 22,
            "dimensions": [
                {"name": "time", "length": 2, "unlimited": true},
                {"name": "stop", "length": 3, "unlimited": false},
            ],
            "variables": [
                {
                    "name": "speed", "type": "float", "shape": "2 × 3", "dimensions": "time, stop",
                    "units": "km/h", "long_name": "Höchstgeschwindigkeit",
                },
                {"name": "stop", "type": "short", "shape": "3", "dimensions": "stop"},
            ],
            "attributes": [{"name": "title"}, {"name": "note0", "value": "0"}],
        }));
        assert_eq!([file.rows("variables").len(), file.rows("attributes").len()], [20, 10]);
    }
}

#[test]
fn mat_files_list_their_variables_as_matlab_shapes_them() {
    for file in Fixture::all("science/trains") {
        let rows = file.rows("variables");
        let is_hdf5 = file.name.contains("7.3");
        let own = if is_hdf5 { ["list", "cell", "1 × 2"] } else { ["links", "sparse", "5 × 6"] };
        for [name, kind, shape] in [
            ["speed", "single", "3 × 4"],
            ["wave", "complex double", "1 × 2"],
            ["open", "logical", "1 × 1"],
            ["stop", "struct", "1 × 1"],
            own,
        ] {
            assert!(
                rows.contains(&json!({"name": name, "type": kind, "shape": shape})),
                "{name} in {}",
                file.name
            );
        }
        assert_eq!(rows.len(), if is_hdf5 { 5 } else { 30 });
        file.assert_yields(&json!({"variable_count": if is_hdf5 { 5 } else { 35 }}));
    }
}
