// Package recovery finds the evidence that a database may be old, hands it to package
// timeline, and carries out what that decides.
//
// The evidence comes from this replica's high-water mark and the database server's lineage
// (evidence.go), from a station's batch (station.go), and from an archive that was given up
// (leftarchive.go). Package archiving finds that of the archive in use.
package recovery
