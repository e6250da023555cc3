package main

func Example() {
	main()
	// Output: received "pay 5 coins"
}
