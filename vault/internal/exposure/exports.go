package exposure

import (
	"cmp"
	"regexp"
	"slices"
	"strings"
	"time"

	"provisioner/internal/storage/records"
	"provisioner/vault/internal/access"
	"provisioner/vault/internal/blocklist"
	"provisioner/vault/internal/ledger"
	"provisioner/vault/internal/profile"
	"provisioner/vault/internal/register"
	"provisioner/vault/internal/scope"
	"provisioner/vault/internal/timeline"
)

// The collections, each with its key. The profile's name is empty for plain keys.
const (
	channels records.Collection[channel] = "export_channels" // profile/backend/slots
	exports  records.Collection[export]  = "exports"         // profile/backend/slots/audit entry
)

// Collections lists what a backup must copy of this part.
var Collections = []string{string(channels), string(exports)}

// Trail is what was sent to whom, within one transaction.
type Trail struct {
	*scope.Scope
	Timeline   *timeline.Timeline
	Batches    *ledger.Ledger
	Profiles   profile.Shelf
	Blocklists blocklist.Lists
	Register   register.Book
}

// channel is the exports of some slots of one profile to one backend.
type channel struct {
	Profile string   `json:"profile,omitempty"`
	Backend string   `json:"backend"`
	Slots   []string `json:"slots"`
}

func (c channel) key() string { return c.Profile + "/" + c.Backend + "/" + strings.Join(c.Slots, ",") }

// export is one that had keys.
type export struct {
	Time time.Time `json:"time"`
	// Saw is the log's length when its rows were read. For one that is worked out
	// from the log, that is only known to be below its own entry.
	Saw     int  `json:"saw"`
	FromLog bool `json:"from_log,omitempty"`
}

const (
	// PlainSlot is the name of the one key of a tag without a profile.
	PlainSlot = access.PlainSlot
	// anyProfile is that of an export whose entry can't be understood. No profile has the name.
	anyProfile = "?"
)

// NoteExport records the export whose audit entry was written last. Its rows were read
// when the log had so many entries.
func (t Trail) NoteExport(profileName string, slots []string, saw int) error {
	return t.note(channel{profileName, t.Actor, slots}, t.Log.Entries, export{Time: t.Now, Saw: saw})
}

func (t Trail) note(c channel, entry int, e export) error {
	exports.Put(t, c.key()+"/"+records.Ordinal(entry), e)
	_, known, err := channels.Get(t, c.key())
	if !known {
		channels.Put(t, c.key(), c)
	}
	return err
}

var loggedExport = regexp.MustCompile(`^(\d+) rows(?: of profile (.+) with slots \[(.*)\])?, up to cursor `)

// NoteLogged records an export that an earlier release made, if that is what an entry is.
func (t Trail) NoteLogged(e scope.AuditEntry) error {
	m := loggedExport.FindStringSubmatch(e.Detail)
	if e.Action != "export" || m != nil && m[1] == "0" {
		return nil
	}
	c := channel{Profile: anyProfile, Backend: e.Actor}
	if m != nil && !strings.Contains(m[0], "[redacted]") {
		c.Profile = m[2]
		for slot := range strings.FieldsSeq(cmp.Or(m[3], PlainSlot)) {
			name, _, _ := strings.Cut(slot, ":")
			c.Slots = append(c.Slots, name)
		}
	}
	return t.note(c, e.Sequence, export{Time: e.Time, Saw: e.Sequence - 1, FromLog: true})
}

func (t Trail) channelsOf(profileName string) (found []channel, err error) {
	for _, name := range slices.Compact([]string{profileName, anyProfile}) {
		err = cmp.Or(err, channels.Each(t, records.Under(name), func(_ string, c channel) error {
			found = append(found, c)
			return nil
		}))
	}
	return found, err
}

// firstSince returns a channel's first export whose rows were read with an entry in the log.
func (t Trail) firstSince(c channel, entry int) (first *export, err error) {
	keys := records.Under(c.key())
	keys.After += records.Ordinal(entry)
	err = exports.Each(t, keys, func(_ string, e export) error {
		if e.Saw < entry {
			return nil
		}
		first = &e
		return records.ErrEnough
	})
	return first, err
}
