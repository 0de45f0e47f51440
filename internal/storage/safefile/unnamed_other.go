//go:build !linux && !windows

package safefile

import (
	"errors"
	"os"
)

func openUnnamed(string) (*os.File, func(string) error, error) {
	return nil, nil, errors.ErrUnsupported
}
