// Package e2e tests and measures the built binary, as its users run it.
package e2e
