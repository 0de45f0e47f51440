package dashboard

import (
	"context"
	"math"
	"slices"

	"provisioner/vault"
)

// form is a page's filter. It is sent by GET, so a filtered page can be shared as a link.
type form struct {
	Action, Button string
	Fields         []field
}

// field is a line of text or, with Options, a choice.
type field struct {
	Label, Name, Value, Hint string
	Options                  []string
}

func (r request) text(label, name, hint string) field {
	return field{Label: label, Name: name, Value: r.query.Get(name), Hint: hint}
}

func (r request) dates() []field {
	return []field{r.text("From (UTC)", "from", "YYYY-MM-DD"), r.text("To", "to", "YYYY-MM-DD")}
}

// choice offers the query's value even if it is none of the options, or the form would read "all".
func (r request) choice(label, name string, options []string) field {
	f := field{Label: label, Name: name, Value: r.query.Get(name), Hint: "all", Options: append([]string{""}, options...)}
	if !slices.Contains(f.Options, f.Value) {
		f.Options = append(f.Options, f.Value)
	}
	return f
}

// namesOf returns those of the callers that have one of some roles.
func (r request) namesOf(ctx context.Context, roles ...vault.Role) (names []string, err error) {
	callers, err := r.ask.Callers(ctx, "", math.MaxInt)
	for _, c := range callers {
		if slices.Contains(roles, c.Role) {
			names = append(names, c.Name)
		}
	}
	return names, err
}

func sourceNames(status vault.Status) (names []string) {
	for _, s := range status.Sources {
		names = append(names, s.Name)
	}
	return names
}
