package vault_test

import (
	"fmt"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"provisioner/internal/testing/testbed"
	"provisioner/vault"
)

// TestCompatibleWithRelease covers what apidiff can't see: the fields and methods
// behind the aliases in names.go. It lists every type that a caller can reach.
func TestCompatibleWithRelease(t *testing.T) {
	w := typeWalk{seen: map[reflect.Type]bool{}}
	for _, root := range []reflect.Type{reflect.TypeFor[vault.Vault](), reflect.TypeFor[vault.Waiting](), reflect.TypeFor[vault.Holders]()} {
		w.visit(root)
	}
	w.surface.CheckAgainst(t, "../compat/vault-types.txt")
}

type typeWalk struct {
	surface testbed.Surface
	seen    map[reflect.Type]bool
}

// qualifier is a package's name before a type's. A type may move to another room.
var qualifier = regexp.MustCompile(`[\w/]+\.\b`)

func bare(t reflect.Type) string { return qualifier.ReplaceAllString(t.String(), "") }

func (w *typeWalk) visit(t reflect.Type) {
	if w.seen[t] || t.PkgPath() != "" && !strings.HasPrefix(t.PkgPath(), "provisioner/vault") {
		return
	}
	w.seen[t] = true
	if t.PkgPath() != "" {
		w.describe(t)
	}
	switch t.Kind() {
	case reflect.Map:
		w.visit(t.Key())
		w.visit(t.Elem())
	case reflect.Pointer, reflect.Slice, reflect.Array:
		w.visit(t.Elem())
	case reflect.Func:
		for in := range t.Ins() {
			w.visit(in)
		}
		for out := range t.Outs() {
			w.visit(out)
		}
	default:
	}
}

func (w *typeWalk) describe(t reflect.Type) {
	w.surface.Offer(t.Name(), "is a "+t.Kind().String())
	if t.Comparable() {
		w.surface.Offer(t.Name(), "is comparable")
	}
	for _, receiver := range []reflect.Type{t, reflect.PointerTo(t)} {
		for method := range receiver.Methods() {
			w.surface.Offer(t.Name(), method.Name+" "+bare(method.Type))
			w.visit(method.Type)
		}
	}
	if t.Kind() != reflect.Struct {
		return
	}
	for _, field := range reflect.VisibleFields(t) {
		if field.IsExported() {
			name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
			w.surface.Offer(t.Name(), fmt.Sprintf("%s %s %q", field.Name, bare(field.Type), name))
			w.visit(field.Type)
		}
	}
}
