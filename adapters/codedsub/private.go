package codedsub

import (
	"fmt"
	"reflect"
	"unsafe"
)

// privateReader reads the unexported fields of go-libp2p-pubsub's structs. That
// library's options have no other result to look at, and it has no method that
// passes on another author's message. A field that is missing, or has another
// type, is an error for the caller to report.
type privateReader struct {
	owner reflect.Value // an addressable struct
	err   error
}

func readerOf[Owner any](owner *Owner) *privateReader {
	return &privateReader{owner: reflect.ValueOf(owner).Elem()}
}

// readOptions applies options to a zero value of the type that they change.
func readOptions[Owner any, Option ~func(*Owner) error](options []Option) *privateReader {
	owner := new(Owner)
	r := readerOf(owner)
	for i := 0; i < len(options) && r.err == nil; i++ {
		r.err = options[i](owner)
	}
	return r
}

// read returns the field at a path of names, which may lead through pointers and interfaces.
func read[Field any](r *privateReader, path ...string) (field Field) {
	value := r.find(path)
	if value.IsValid() && value.Type().AssignableTo(reflect.TypeFor[Field]()) {
		reflect.ValueOf(&field).Elem().Set(reflect.NewAt(value.Type(), unsafe.Pointer(value.UnsafeAddr())).Elem())
	} else {
		r.fail(path)
	}
	return field
}

// isSet reports whether a field, whose type need not be nameable, is other than zero.
func (r *privateReader) isSet(path ...string) bool {
	value := r.find(path)
	if !value.IsValid() {
		r.fail(path)
	}
	return value.IsValid() && !value.IsZero()
}

func (r *privateReader) find(path []string) reflect.Value {
	value := r.owner
	for _, name := range path {
		if value.Kind() == reflect.Interface {
			value = value.Elem()
		}
		if value = reflect.Indirect(value); value.Kind() != reflect.Struct {
			return reflect.Value{}
		}
		value = value.FieldByName(name)
	}
	return value
}

func (r *privateReader) fail(path []string) {
	if r.err == nil {
		r.err = fmt.Errorf("this version of go-libp2p-pubsub is not supported: %v has changed its field %v", r.owner.Type(), path)
	}
}
