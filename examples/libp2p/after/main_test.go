package main

func Example() {
	main()
	// Output:
	// refused: validation failed
	// paid: 5 coins signed by the sender: true
	// received: block 1
}
