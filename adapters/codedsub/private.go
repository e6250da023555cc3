package codedsub

import (
	"fmt"
	"reflect"
	"sync"
	"unsafe"
)

// privateReader reaches the unexported fields of go-libp2p-pubsub's structs. That
// library's options have no other result to look at, and it has no method that
// screens or passes on another author's message. A field that is missing, or has
// another type, is an error for the caller to report.
type privateReader struct {
	owner reflect.Value // an addressable struct
	err   error
}

// readerOf takes a pointer to a struct.
func readerOf(owner any) *privateReader {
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
	value := r.value(path...)
	if value.IsValid() && value.Type().AssignableTo(reflect.TypeFor[Field]()) {
		reflect.ValueOf(&field).Elem().Set(value)
	} else {
		r.fail(path)
	}
	return field
}

// locate is like read, for a field that changes or is to be changed. After an
// error, the result points to a spare value.
func locate[Field any](r *privateReader, path ...string) *Field {
	value := r.value(path...)
	if !value.IsValid() || value.Type() != reflect.TypeFor[Field]() {
		r.fail(path)
		return new(Field)
	}
	return value.Addr().Interface().(*Field)
}

// locker returns a field that is a mutex of either kind.
func (r *privateReader) locker(path ...string) sync.Locker {
	value := r.value(path...)
	if !value.IsValid() {
		return nil
	}
	lock, ok := value.Addr().Interface().(sync.Locker)
	if !ok {
		r.fail(path)
	}
	return lock
}

// isSet reports whether a field, whose type need not be nameable, is other than zero.
func (r *privateReader) isSet(path ...string) bool {
	value := r.value(path...)
	return value.IsValid() && !value.IsZero()
}

// collection returns a map, a slice or a channel whose elements' type cannot be named.
func (r *privateReader) collection(kind reflect.Kind, path ...string) reflect.Value {
	value := r.value(path...)
	if value.Kind() != kind {
		r.fail(path)
	}
	return value
}

// value returns a field that can be set, or else the zero Value.
func (r *privateReader) value(path ...string) reflect.Value {
	value := r.owner
	for _, name := range path {
		if value.Kind() == reflect.Interface {
			value = value.Elem()
		}
		value = reflect.Indirect(value)
		if value.Kind() == reflect.Struct {
			value = value.FieldByName(name)
		} else {
			value = reflect.Value{}
		}
	}
	if !value.IsValid() {
		r.fail(path)
		return value
	}
	return reflect.NewAt(value.Type(), unsafe.Pointer(value.UnsafeAddr())).Elem()
}

func (r *privateReader) fail(path []string) {
	if r.err == nil {
		r.err = fmt.Errorf("this version of go-libp2p-pubsub is not supported: %v has changed its field %v", r.owner.Type(), path)
	}
}
