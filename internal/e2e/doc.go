// Package e2e holds the tests that run Freshet whole: in this process, and as real binaries.
package e2e
