package vault

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"provisioner/internal/testing/testbed"
)

// A collection that is not listed would silently be missing from backups.
func TestEveryCollectionOfARoomIsCopied(t *testing.T) {
	declaration, found := regexp.MustCompile(`records\.\w+(?:\[.*\])? += "(\w+)"`), 0
	for _, path := range surely(filepath.Glob("internal/*/*.go")) {
		source, err := os.ReadFile(path)
		testbed.Must(t, err)
		for _, match := range declaration.FindAllSubmatch(source, -1) {
			if name := string(match[1]); !strings.HasSuffix(path, "_test.go") && !slices.Contains(allCollections, name) {
				t.Errorf("%s declares %s, which allCollections lacks", path, name)
			}
			found++
		}
	}
	if found < 20 {
		t.Errorf("only %d declarations were recognised", found)
	}
}
