package station

import (
	"testing"

	"provisioner/internal/testing/testbed"
)

func TestMain(m *testing.M) {
	defer testbed.KeepMarksApart()()
	m.Run()
}
