package volatile

import (
	"errors"
	"testing"

	"golang.org/x/sys/windows"
	"golang.org/x/sys/windows/registry"

	"provisioner/internal/testing/testbed"
)

func TestTheRegistryKeyIsVolatile(t *testing.T) {
	const key registryKey = `Software\provisioner-marks-test`
	defer func() { _ = registry.DeleteKey(registry.CURRENT_USER, string(key)) }()
	testbed.Must(t, errors.Join(key.set("a", []byte("1")), key.set("a", []byte("2"))))
	if value, err := key.get("a"); string(value) != "2" {
		t.Errorf("got %q, %v", value, err)
	}
	testbed.Must(t, key.remove("a"))
	if _, err := key.get("a"); err == nil {
		t.Error("it wasn't removed")
	}
	// Only a volatile key refuses a lasting one below it.
	_, _, err := registry.CreateKey(registry.CURRENT_USER, string(key)+`\lasting`, registry.READ)
	if !errors.Is(err, windows.ERROR_CHILD_MUST_BE_VOLATILE) {
		_ = registry.DeleteKey(registry.CURRENT_USER, string(key)+`\lasting`)
		t.Errorf("got %v", err)
	}
}
