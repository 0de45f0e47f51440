// Package profile keeps the profiles, which give a tag several keys. A tag's own keys come
// from a pool like any others. A profile's shared keys are a lot of their own.
package profile
