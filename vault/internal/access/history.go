package access

import (
	"regexp"
	"slices"
	"strconv"

	"provisioner/vault/internal/scope"
)

// logged matches the start of what [Grant.describe] writes. No name has a comma.
var logged = regexp.MustCompile(`^\w+ ([^,]+)`)

func nameIn(e scope.AuditEntry) string {
	if m := logged.FindStringSubmatch(e.Detail); m != nil {
		return m[1]
	}
	return ""
}

// NoteLogged records who added a caller under an earlier release, if that is what an entry says.
func (roll Roll) NoteLogged(e scope.AuditEntry) error {
	if e.Action != "access.add" || nameIn(e) == "" {
		return nil
	}
	r, found, err := Records.Get(roll, nameIn(e))
	if found {
		r.GrantedBy = e.Actor
		Records.Put(roll, r.Name, r)
	}
	return err
}

// CallerHistory is a caller, with every change of its access.
type CallerHistory struct {
	Caller
	History []scope.AuditEntry `json:"history" doc:"Oldest first. Each detail has the grant as that change left it."`
	Next    string             `json:"next,omitempty" doc:"The cursor of the history's next page, if there is one. Go on until there is none, even after a short page."`
}

// History returns a caller's, after an entry of the audit log. Unless limit is 0, it looks
// at no more than that many changes of anyone's access.
func (roll Roll) History(name string, after, limit int) (CallerHistory, error) {
	r, err := roll.Get(name)
	if err != nil {
		return CallerHistory{}, err
	}
	h, changes, next := CallerHistory{Caller: r.Caller}, scope.LogFilter{Action: "access", After: after}, 0
	if limit == 0 {
		h.History, err = roll.Whole(changes)
	} else {
		h.History, next, err = roll.Search(changes, false, limit)
	}
	if next != 0 {
		h.Next = strconv.Itoa(next)
	}
	h.History = slices.DeleteFunc(h.History, func(e scope.AuditEntry) bool { return nameIn(e) != name })
	return h, err
}

// ShownTo returns a caller as a role may see it. Only an admin gets the hash of its certificate.
func ShownTo(role scope.Role, c Caller) Caller {
	if role != scope.Admin && c.Certificate != "" {
		c.Certificate = "required"
	}
	return c
}
