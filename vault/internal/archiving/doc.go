// Package archiving says what a commit puts in a vault's archive, keeps that archive in
// step with the database, and replays it. Package archive has the files.
//
// With an archive, each commit is first flushed there, and then to the database. A
// crash between the two leaves the archive one commit ahead, and the vault then
// makes that commit. An archive that is any further ahead, or whose tip says that
// the database had the commit, shows that the database is an old copy.
package archiving
