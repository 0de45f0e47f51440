// Package naming gives keys to tags that a station names, and sees to it that a tag's keys go to one station.
//
// A named tag belongs to the station of its rows. It needs no record of its own for that: each
// row has a receipt from the start, and the index of tags finds them all.
package naming
