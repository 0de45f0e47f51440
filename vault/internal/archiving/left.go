package archiving

import (
	"time"

	"provisioner/internal/storage/archive"
)

// An archive that the vault has left must be ended, or a restore would take it for the
// whole history. That comes after the commit which leaves it, and before any other. If
// its disk is away, the timeline hears of that, and the vault goes on looking for it.

// Left is an archive that has yet to be ended.
type Left struct {
	Dir   string           `json:"dir"`
	Last  archive.Position `json:"last"`
	Epoch uint32           `json:"epoch"`
	// Time is when it was left. What it has and the database lacks is from before then.
	Time time.Time `json:"time"`
	// InStep means that the process which left it had seen it end at Last.
	InStep bool `json:"in_step,omitempty"`
	// Away is set once a first attempt has failed.
	Away bool `json:"away,omitempty"`
}

// Abandon ends an archive that the vault has left, as [archive.Abandon] does.
func (a *Archiver) Abandon(left Left, secret []byte) (later bool, err error) {
	if a.dir == left.Dir {
		return a.lock.Abandon(secret, left.Last)
	}
	return archive.Abandon(left.Dir, secret, left.Last)
}
