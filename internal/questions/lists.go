// Package questions puts an auditor's questions to a vault, as they were typed. The API
// and the page both ask through it, so they give the same answers.
package questions

import (
	"context"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"provisioner/internal/api/schema"
	"provisioner/internal/stats"
	"provisioner/vault"
)

// Statuses lists the values of [TagQuery.Status].
var Statuses = []string{"programmed", "spoiled", "revoked", "begun"}

// TagQuery selects tags. A field that is empty selects all.
type TagQuery struct {
	Profile string `query:"profile" maxLength:"256"`
	Station string `query:"station" maxLength:"256" doc:"(import) for tags that came with their keys."`
	Batch   string `query:"batch" maxLength:"64"`
	Status  string `query:"status" doc:"programmed, spoiled, revoked or begun."`
	From    string `query:"from" doc:"Reported from this date or RFC 3339 time on."`
	To      string `query:"to" doc:"The end. A date includes that whole day."`
	SeenBy  string `query:"seen_by" maxLength:"256" doc:"A caller or a source that could have seen one of the tag's keys."`
}

// parameters maps a query's parameters to its fields.
type parameters map[string]*string

func (p parameters) values() url.Values {
	values := url.Values{}
	for name := range maps.Keys(p) {
		if *p[name] != "" {
			values.Set(name, *p[name])
		}
	}
	return values
}

func (p parameters) read(values url.Values) {
	for name, field := range p {
		*field = values.Get(name)
	}
}

func (t *TagQuery) parameters() parameters {
	return parameters{"profile": &t.Profile, "station": &t.Station, "batch": &t.Batch, "status": &t.Status, "from": &t.From, "to": &t.To, "seen_by": &t.SeenBy}
}

// Values returns the query for a URL.
func (t TagQuery) Values() url.Values { return t.parameters().values() }

// TagQueryOf undoes [TagQuery.Values].
func TagQueryOf(values url.Values) (t TagQuery) {
	t.parameters().read(values)
	return t
}

// Page returns the tags from a cursor on.
func (t TagQuery) Page(ctx context.Context, q vault.Inquiry, cursor string, limit int) (p schema.Page[vault.ListedTag], err error) {
	f := vault.TagFilter{Profile: t.Profile, Station: t.Station, Batch: t.Batch, Status: t.Status, SeenBy: t.SeenBy, Cursor: cursor}
	if f.From, f.To, err = stats.ParseRange(t.From, t.To); err != nil {
		return p, err
	} else if t.Status != "" && !slices.Contains(Statuses, t.Status) {
		return p, fmt.Errorf("%w: status must be programmed, spoiled, revoked or begun", stats.ErrFilter)
	}
	p.Items, p.Next, err = q.Tags(ctx, f, limit)
	return p, err
}

// LogQuery selects entries of the audit log. A field that is empty selects all.
type LogQuery struct {
	From   string `query:"from" doc:"A date or an RFC 3339 time, in UTC unless it has an offset."`
	To     string `query:"to" doc:"The end. A date includes that whole day."`
	Actor  string `query:"actor" maxLength:"256"`
	Action string `query:"action" maxLength:"64" doc:"A whole name, such as access.add, or its first word."`
}

// Actions lists the first words of the log's actions.
var Actions = []string{
	"access", "alarm", "approval", "approvals", "archive", "backup", "blocklist", "correct", "download", "export", "failover", "generate", "hand-back", "hold",
	"import", "init", "issue", "master", "migrate", "move", "profile", "reconcile", "recover", "refill", "refused", "rekey", "report", "restore", "resume", "revoke",
	"sign-in", "sign-out", "signer", "upgrade",
}

func (l *LogQuery) parameters() parameters {
	return parameters{"from": &l.From, "to": &l.To, "actor": &l.Actor, "action": &l.Action}
}

// Values returns the query for a URL.
func (l LogQuery) Values() url.Values { return l.parameters().values() }

// LogQueryOf undoes [LogQuery.Values].
func LogQueryOf(values url.Values) (l LogQuery) {
	l.parameters().read(values)
	return l
}

// Page returns the entries from a cursor on.
func (l LogQuery) Page(ctx context.Context, q vault.Inquiry, cursor string, limit int) (p schema.Page[vault.AuditEntry], err error) {
	f := vault.LogFilter{Actor: l.Actor, Action: l.Action}
	f.After, _ = strconv.Atoi(cursor) // anything else is the start
	f.After = max(f.After, 0)
	if f.From, f.To, err = stats.ParseRange(l.From, l.To); err != nil {
		return p, err
	} else if word, _, _ := strings.Cut(l.Action, "."); l.Action != "" && !slices.Contains(Actions, word) {
		return p, fmt.Errorf("%w: an action starts with one of %s", stats.ErrFilter, strings.Join(Actions, ", "))
	}
	var next int
	if p.Items, next, err = q.Log(ctx, f, limit); next > 0 {
		p.Next = strconv.Itoa(next)
	}
	return p, err
}
