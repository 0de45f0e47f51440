// Package archiving says what a commit puts in a vault's archive, keeps that archive in
// step with the database, and replays it. Package archive has the files.
package archiving
