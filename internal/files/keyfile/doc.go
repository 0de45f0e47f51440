// Package keyfile reads keys from files as suppliers send them.
//
// It never guesses about a key. What it can't read for certain is a [Problem],
// with the likely cause and the remedy, and reading goes on so that one run
// finds them all. Whatever looks like keys and is left unread gets a note. No
// problem and no label quotes a key, or anything near one.
//
// A file goes through five stages, which [intake.run] puts in order:
//
//	unwrap          unwrap.go opens a file that is encrypted with age.
//	recognise       format.go has the table of formats. dumps.go turns away what only looks like keys.
//	read rows       Each format_*.go reads one format, into rows (table.go) or records (json_*.go).
//	choose columns  A [chooser] says which columns hold keys, labels and check values.
//	collect         A [collector] parses and verifies each value, and adds it to the [Set].
//
// The last three work on a [part]: a whole file, or one sheet of a workbook. Every
// stage speaks to the user through the part's [report].
//
// # Keys that a row may lack
//
// An empty cell or a null in a column of keys is an error. A JSON record that leaves out one of
// several keys gets a note, and so does a row that needs no such key:
//
//   - a SIM with only one of op and opc;
//   - a LoRaWAN device without nwk_key, unless its row says version 1.1;
//   - a LoRaWAN device with only root keys, or only session keys.
//
// An nwk_key may repeat the app_key in a row that says LoRaWAN 1.0.
//
// # Check values
//
// One method must fit the whole column: the first that 16 rows fit, or in a short file the one that
// most do. Each row that doesn't fit is an error. If no row fits any method, a further message says
// so. Keys without a check value are counted in a note. --ignore-kcv turns the check off, for a
// supplier with another method.
//
// A table's column under another heading, or under none, is verified too if its first rows fit a
// method. One that is called checksum or check and fits none makes the delivery doubtful. One
// called crc or hash is listed as not checked.
//
// With several keys, a check value belongs to the key of the same name (k0_kcv, kcv0, app_kcv for
// app_key) or in the same JSON object. If each key has a column called just kcv, they pair up in
// order. One whose key is unclear gets a note, and is not verified.
//
// # Where a format is added
//
//  1. Write format_NAME.go, with a function that recognises the format and one that reads it. A
//     format that has rows and columns only yields them to readTable, as format_csv.go does.
//     format_raw.go hands over keys one by one.
//  2. Add a line at the end of formats in format.go. The choices of --input-format and of the API's
//     input_format follow.
//  3. Describe it in docs/reference/key-files.md. A test fails until you do.
package keyfile
