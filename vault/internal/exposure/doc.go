// Package exposure answers the first question after a leak: who could have seen this
// tag's keys? It errs on the side of naming too many.
//
// A batch says which station and which supplier had its keys. An export is recorded once,
// whatever its size, with the length that the audit log had when it was made. It may have had any
// tag of its profile that was programmed, and not yet revoked, at that point.
package exposure
