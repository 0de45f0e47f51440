package access

import (
	"regexp"
	"slices"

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
}

// History returns a caller's.
func (roll Roll) History(name string) (CallerHistory, error) {
	r, err := roll.Get(name)
	if err != nil {
		return CallerHistory{}, err
	}
	all, err := roll.Whole(scope.LogFilter{Action: "access"})
	return CallerHistory{r.Caller, slices.DeleteFunc(all, func(e scope.AuditEntry) bool { return nameIn(e) != name })}, err
}

// ShownTo returns a caller as a role may see it. Only an admin gets the hash of its certificate.
func ShownTo(role scope.Role, c Caller) Caller {
	if role != scope.Admin && c.Certificate != "" {
		c.Certificate = "required"
	}
	return c
}
