from phylosub_jax.cli import main

if __name__ == "__main__":
    main()
