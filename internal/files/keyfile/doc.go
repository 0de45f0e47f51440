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
package keyfile
