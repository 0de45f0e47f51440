package roomtest

import (
	"errors"
	"reflect"
	"strings"
	"testing"
)

// WantEqual fails the test unless two values are deeply equal.
func WantEqual[T any](t testing.TB, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s: got %+v, want %+v", what, got, want)
	}
}

// WantError fails the test unless an error is of a kind, and has some words in its text.
// The kind nil wants no error.
func WantError(t testing.TB, err, kind error, words string) {
	t.Helper()
	if !errors.Is(err, kind) || err != nil && !strings.Contains(err.Error(), words) {
		t.Errorf("got %v, want %q with the words %q", err, kind, words)
	}
}

// ErrorOf drops a call's first result.
func ErrorOf[T any](_ T, err error) error { return err }
