// Package scenario shows a test written with the test kit. Run it with
//
//	go test -v ./examples/testkit
package scenario
